// What the portal's pages cannot do with forms alone. Each part looks for its own data attribute.
/* global Mirador, OpenSeadragon */
"use strict";

const one = (selector, within = document) => within.querySelector(selector);
const UPLOADS_AT_ONCE = 3;
let isEdited = false;
document.addEventListener("input", () => (isEdited = true));

// Replaces a part of the page with the same part of a fresh copy, keeping what was typed and ticked.
async function refresh(part) {
  const response = await fetch(location.href);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(part.id);
  if (part.dataset.live === "reload") return fresh || isEdited || location.assign(location.href);
  if (!fresh || fresh.isEqualNode(part)) return;
  const key = (control) => control.href ?? `${control.name} ${control.type === "checkbox" ? control.value : ""}`;
  const controls = (within) => [...within.querySelectorAll("a, button, input:not([type=hidden])")];
  const old = new Map(controls(part).map((control) => [key(control), control]));
  const focused = document.activeElement;
  part.replaceWith(fresh);
  for (const control of controls(fresh)) {
    const before = old.get(key(control));
    if (before && control.tagName === "INPUT") Object.assign(control, { value: before.value, checked: before.checked });
    if (before === focused) control.focus();
  }
}

setInterval(() => {
  const part = one("[data-live]");
  if (part && !document.hidden) refresh(part).catch(() => {});
}, 1500);

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("click", ({ target }) => {
  if (target.dataset.all) {
    for (const box of target.form.querySelectorAll(`[name=${target.dataset.all}]`)) box.checked = target.checked;
  } else if (target.name === "asset") {
    target.form.all.checked = false;
  } else if (target.dataset.move) {
    isEdited = true;
    // The neighbour moves, so that the button keeps the focus.
    const row = target.closest("li");
    if (target.dataset.move === "up") row.after(row.previousElementSibling ?? "");
    else row.before(row.nextElementSibling ?? "");
  } else if ("copy" in target.dataset) {
    one("input", target.parentNode).select();
    document.execCommand("copy");
    target.textContent = "Copied";
    setTimeout(() => (target.textContent = "Copy"), 1500);
  }
});

// The type that browsers give an MXF would make it a plain file.
function typeOf(file) {
  return /\.mxf$/i.test(file.name) ? "video/mxf" : file.type;
}

function channelsFor(type) {
  if (type === "application/pdf") return "iiif-img:default,thumbs:default,file:none";
  if (type.startsWith("video/")) return "iiif-av,thumbs:default";
  return type.startsWith("text/") ? "file:none" : "";
}

// Resolves to the class and the words of a badge.
function send(drop, file, bar) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    const id = encodeURIComponent(file.name);
    const type = typeOf(file);
    request.open("PUT", `${drop.dataset.upload}${id}?deliveryChannels=${channelsFor(type)}`);
    if (type) request.setRequestHeader("content-type", type);
    request.setRequestHeader("x-form-token", drop.dataset.token);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
    request.upload.onload = () => bar.removeAttribute("value");
    request.onloadend = () => {
      const succeeded = request.status >= 200 && request.status < 300;
      const reason = request.response?.detail ?? "the upload did not go through; load the page again and retry";
      resolve(succeeded ? ["good", request.status === 201 ? "Uploaded" : "Replaced"] : ["bad", `Failed: ${reason}`]);
    };
    request.send(file);
  });
}

function takeUploads(drop) {
  const waiting = [];
  let running = 0;
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  async function work() {
    running++;
    while (waiting.length) {
      const [file, bar] = waiting.shift();
      const [kind, words] = await send(drop, file, bar);
      bar.replaceWith(element("span", { className: `badge ${kind}`, textContent: words }));
      await refresh(one("#assets")).catch(() => {});
    }
    running--;
  }
  function add(files) {
    for (const file of [...files].filter(({ name }) => !/^(\.|thumbs\.db$)/i.test(name))) {
      const bar = element("progress", { value: 0, ariaLabel: `Upload of ${file.name}` });
      const row = element("li");
      row.append(element("span", { className: "grow", textContent: file.name }), bar);
      one("ul", drop).append(row);
      waiting.push([file, bar]);
      if (running < UPLOADS_AT_ONCE) work();
    }
  }
  one("input", drop).addEventListener("change", ({ target }) => {
    add(target.files);
    target.value = "";
  });
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      event.preventDefault();
      drop.classList.toggle("over", name === "dragover");
      if (name === "drop") add(event.dataTransfer.files);
    });
  }
  addEventListener("beforeunload", (event) => running && event.preventDefault());
}

function deepZoom(element) {
  const { image, pages } = element.dataset;
  const tileSources = Array.from({ length: pages }, (_, index) => `${image}${index ? `/pages/${index + 1}` : ""}/info.json`);
  const controls = { showNavigationControl: false, showSequenceControl: false };
  const viewer = OpenSeadragon({ element, tileSources, sequenceMode: true, drawer: "canvas", ...controls });
  const zoom = (factor) => viewer.viewport.zoomBy(factor).applyConstraints();
  const actions = {
    in: () => zoom(2),
    out: () => zoom(0.5),
    home: () => viewer.viewport.goHome(),
    previous: () => viewer.goToPreviousPage(),
    next: () => viewer.goToNextPage(),
  };
  for (const button of document.querySelectorAll("[data-zoom]")) button.onclick = actions[button.dataset.zoom];
}

function mirador(element) {
  Object.assign(element.style, { position: "fixed", inset: 0 });
  Mirador.viewer({
    id: element.id,
    windows: [{ manifestId: element.dataset.manifest }],
    window: { allowClose: false, allowMaximize: false, allowFullscreen: true },
    thumbnailNavigation: { defaultPosition: "far-bottom" },
    workspaceControlPanel: { enabled: false },
  });
}

for (const [selector, start] of [["[data-upload]", takeUploads], ["[data-image]", deepZoom], ["[data-manifest]", mirador]]) {
  document.querySelectorAll(selector).forEach(start);
}
