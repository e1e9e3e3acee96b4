// Opens a manifest in Mirador, logs in if it is told to, and turns to the last page.

/* global Mirador */
import { inChromium } from "./chromium.mjs";

const [manifestId, name, pages, login] = process.argv.slice(2);
const html = `<div id="viewer" style="position:fixed;inset:0"></div>
  <script src="/node_modules/mirador/dist/mirador.min.js"></script>`;

await inChromium(html, async ({ page, screenshot }) => {
  // Resolves with the first picture of a new page. Behind a login only a region counts, as a small whole may be open.
  const tile = login ? /^(.*iiif-img.*)\/0,0,.*default\.jpg/ : /^(.*iiif-img.*)(\/[^/]+){3}\/default\.jpg/;
  const pagesShown = new Set();
  const picture = () =>
    page.waitForResponse((response) => {
      const service = response.ok() && tile.exec(response.url())?.[1];
      return Boolean(service) && !pagesShown.has(service) && Boolean(pagesShown.add(service));
    });
  // Mirador does not ask again for the tiles that it was refused before the login.
  let shown = login ? page.waitForResponse((response) => response.ok() && /info\.json/.test(response.url())) : picture();
  await page.evaluate((manifestId) => {
    Mirador.viewer({ id: "viewer", windows: [{ manifestId, thumbnailNavigationPosition: "far-bottom" }] });
  }, manifestId);

  let windows = 0;
  page.context().on("page", () => windows++);
  if (login) {
    await page.getByRole("button", { name: "Continue" }).click();
    await screenshot(`${name}-before-login`);
    const [popup] = await Promise.all([
      page.waitForEvent("popup"),
      page.getByRole("button", { name: login, exact: true }).click(),
    ]);
    await popup.getByRole("button", { name: login }).click();
  }
  await shown;
  for (let number = 2; number <= Number(pages); number++) {
    await page.waitForTimeout(500);
    shown = picture();
    await page.getByRole("button", { name: "Next item" }).click();
    await shown;
  }
  await page.waitForTimeout(2000);
  await screenshot(name);
  return { windows, text: await page.locator("#viewer").innerText() };
});
