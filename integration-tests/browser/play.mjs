// Plays a recording, seeks in it, and reports the colour in the middle of the picture there.

import { inChromium } from "./chromium.mjs";

await inChromium(`<video muted crossorigin style="height:100vh"></video>`, ({ page }) =>
  page.evaluate(async ([url, target]) => {
    const video = document.querySelector("video");
    const until = (name) =>
      new Promise((resolve, reject) => {
        video.addEventListener(name, resolve, { once: true });
        video.addEventListener("error", () => reject(new Error(video.error.message)));
      });
    video.src = url;
    await video.play();
    while (video.currentTime < 0.2) await until("timeupdate");
    video.pause();
    video.currentTime = Number(target);
    await until("seeked");
    const pen = new OffscreenCanvas(9, 9).getContext("2d");
    if (video.videoWidth > 0) pen.drawImage(video, 0, 0, 9, 9);
    return {
      time: video.currentTime,
      seconds: Math.round(video.duration),
      width: video.videoWidth,
      colour: [...pen.getImageData(4, 4, 1, 1).data],
    };
  }, process.argv.slice(2)),
);
