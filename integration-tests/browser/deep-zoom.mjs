// Zooms OpenSeadragon from the whole image to its last level, and pans to each corner. Its second
// argument is the package's folder. Levels are counted from the first that the viewer knows.

/* global OpenSeadragon */
import { inChromium } from "./chromium.mjs";

const html = `<div id="viewer" style="width:100vw;height:100vh;background:#000"></div>
  <script src="/node_modules/${process.argv[3]}/build/openseadragon/openseadragon.min.js"></script>`;

await inChromium(html, async ({ page, screenshot }) => {
  await page.evaluate(async (info) => {
    const viewer = OpenSeadragon({
      id: "viewer",
      tileSources: info,
      drawer: "canvas",
      showNavigationControl: false,
      animationTime: 0,
      crossOriginPolicy: "Anonymous",
    });
    window.seen = { failed: [], levels: [] };
    viewer.addHandler("tile-load-failed", (event) => window.seen.failed.push(event.tile.getUrl()));
    viewer.addHandler("tile-loaded", (event) => window.seen.levels.push(event.tile.level - event.tiledImage.source.minLevel));
    await new Promise((resolve, reject) => {
      viewer.addHandler("open", resolve);
      viewer.addHandler("open-failed", (event) => reject(new Error(event.message)));
    });
    const image = viewer.world.getItemAt(0);
    window.seen.lastLevel = image.source.maxLevel - image.source.minLevel;
    window.look = async (scale, across, down) => {
      const size = image.getContentSize();
      viewer.viewport.zoomTo(image.imageToViewportZoom(scale), null, true);
      viewer.viewport.panTo(image.imageToViewportCoordinates(size.x * across, size.y * down), true);
      do {
        await new Promise((resolve) => setTimeout(resolve, 300));
      } while (!image.getFullyLoaded() && window.seen.failed.length === 0);
    };
  }, process.argv[2]);

  const look = (...place) => page.evaluate((place) => window.look(...place), place);
  await look(0.22, 0.5, 0.5);
  await screenshot("deep-zoom-whole");
  for (const [across, down] of [[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0.85, 0.92]]) {
    await look(0.5, across, down);
    await look(1, across, down);
  }
  await screenshot("deep-zoom-last-level");
  return page.evaluate(() => window.seen);
});
