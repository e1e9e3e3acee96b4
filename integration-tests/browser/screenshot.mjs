// Takes the README's screenshot into target/screenshots, after draw_plates.py and `vitrine import`.
// Its arguments are the URL of the space in the portal, a key and its secret.
import { inChromium } from "./chromium.mjs";

const [url, key, secret] = process.argv.slice(2);

await inChromium("", async ({ page, screenshot }) => {
  await page.goto(url);
  await page.getByLabel("Email or API key").fill(key);
  await page.getByLabel("Password or secret").fill(secret);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByRole("heading", { name: "Spaces", exact: true }).waitFor();
  await page.goto(url, { waitUntil: "networkidle" });
  return { file: await screenshot("portal") };
});
