// Opens a Collection in Mirador, goes into a child Collection, and opens a Manifest there.
/* global Mirador */
import { inChromium } from "./chromium.mjs";

const [manifestId, folder, book] = process.argv.slice(2);
const html = `<div id="viewer" style="position:fixed;inset:0"></div>
  <script src="/node_modules/mirador/dist/mirador.min.js"></script>`;

await inChromium(html, async ({ page, screenshot }) => {
  await page.evaluate((manifestId) => {
    Mirador.viewer({ id: "viewer", windows: [{ manifestId }] });
  }, manifestId);
  const dialog = page.getByRole("dialog");
  await page.getByRole("button", { name: "Show collection" }).click({ timeout: 3000 }).catch(() => {});
  await dialog.getByText(folder).click();
  await dialog.getByText(book).waitFor();
  await page.waitForTimeout(500);
  await screenshot("mirador-collection");
  await Promise.all([
    page.waitForResponse((response) => response.ok() && /iiif-img.*default\.jpg/.test(response.url())),
    dialog.getByText(book).click(),
  ]);
  await page.waitForTimeout(1500);
  await screenshot("mirador-stored-manifest");
  return { text: await page.locator("#viewer").innerText() };
});
