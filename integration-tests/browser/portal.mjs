// Goes through the portal as a member of staff would. Each page is checked with axe-core, and
// photographed at desktop and phone widths.
/* global axe */
import { readFile, readdir } from "node:fs/promises";
import { inChromium } from "./chromium.mjs";

const [api, folder, markup, key, batch] = process.argv.slice(2);
const AXE = await readFile(new URL("node_modules/axe-core/axe.min.js", import.meta.url), "utf8");

await inChromium("", async ({ page, screenshot }) => {
  const seen = { violations: [], problems: [], overflowing: [] };
  page.on("dialog", (dialog) => (dialog.type() === "alert" ? seen.problems.push("markup ran") : dialog.accept()));
  page.on("pageerror", (error) => seen.problems.push(error.message));
  page.on("console", (line) => /Content Security|integrity/.test(line.text()) && seen.problems.push(line.text()));
  const button = (name) => page.getByRole("button", { name, exact: true });
  const follow = (name) => page.getByRole("link", { name }).first().click();
  const tile = () => page.waitForResponse((response) => response.ok() && /iiif-img.*default\.jpg/.test(response.url()));

  async function inspect(name) {
    await page.waitForLoadState();
    await page.evaluate(AXE);
    const { violations } = await page.evaluate(() => axe.run());
    const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
    seen.violations.push(...serious.map(({ id, nodes }) => `${name}: ${id} at ${nodes[0].html}`));
    if (await page.locator("img[src=x]").count()) seen.problems.push(`${name} has markup`);
    await screenshot(`portal-${name}`);
    await page.setViewportSize({ width: 375, height: 800 });
    if (await page.evaluate(() => document.documentElement.scrollWidth > 375)) seen.overflowing.push(name);
    await screenshot(`portal-${name}-phone`);
    await page.setViewportSize({ width: 1200, height: 800 });
  }

  // Reaches a control by Tab alone, and presses a key on it.
  async function byKeyboard(control, press) {
    for (let presses = 0; !(await control.evaluate((element) => element === document.activeElement)); presses++) {
      if (presses > 60) throw new Error(`Tab does not reach ${control}`);
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press(press);
  }

  await page.goto(`${api}/portal`);
  await inspect("sign-in");
  await page.getByLabel("Email or API key").fill("staff@museum.example");
  await page.keyboard.press("Tab");
  await page.keyboard.type("long enough\n");
  await page.getByRole("heading", { name: "Spaces" }).waitFor();
  for (const section of ["Collections", "Batches", "Storage"]) {
    await follow(section);
    await inspect(`${section.toLowerCase()}-empty`);
  }

  await follow("Spaces");
  await page.getByLabel("Name of a new space").fill(`Plates ${markup}`);
  await button("Create space").click();
  await inspect("space-empty");
  const [dropped, ...chosen] = (await readdir(folder)).sort();
  await page.locator("input[type=file]").setInputFiles(chosen.map((name) => `${folder}/${name}`));
  const dataTransfer = await page.evaluateHandle(([name, bytes]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0))], name, { type: "image/png" }));
    return transfer;
  }, [dropped, await readFile(`${folder}/${dropped}`, "base64")]);
  await page.dispatchEvent(".drop", "drop", { dataTransfer });
  await page.getByText("Uploaded").nth(4).waitFor();
  await page.getByText("Audio", { exact: true }).waitFor();
  await page.locator(".picture img").nth(2).waitFor();
  await inspect("space");

  await Promise.all([tile(), follow("plate_2.png")]);
  await page.getByLabel("String 1").fill(markup);
  await page.getByLabel("Tags").fill("a, b");
  await page.getByLabel("Largest for anyone").fill("600");
  await Promise.all([tile(), button("Save").click()]);
  await page.getByText("Saved.").waitFor();
  await inspect("asset");
  await page.goto(`${api}/portal/spaces/2?q=TALK`);
  await follow("talk.wav");
  await page.locator("[name=role]").check();
  await button("Save").click();
  await page.getByText("Saved.").waitFor();
  await page.waitForFunction(() => document.querySelector("audio").duration > 0);
  seen.playing = await page.evaluate(() => Math.round(document.querySelector("audio").duration));
  await inspect("recording");

  await fetch(`${api}/customers/2/queue`, { method: "POST", body: batch, headers: { authorization: `Basic ${btoa(key)}` } });
  await follow("Batches");
  await page.getByText("2 of 2").waitFor();
  await inspect("batches");
  await follow("Batch 1");
  await inspect("batch");
  seen.batchOrder = await page.locator(".lines a").allInnerTexts();
  await follow("flaky");
  await page.getByText("The origin answered 404 Not Found.").waitFor();
  await inspect("failed");
  await Promise.all([tile(), button("Try again").click()]);

  await follow("Collections");
  await page.getByLabel("Title").fill("Atlases");
  await button("Create collection").click();
  await page.getByRole("heading", { name: "Atlases" }).waitFor();
  await page.goto(`${api}/portal/spaces/2`);
  await page.getByLabel("Title of a new Manifest").fill("Plates");
  await byKeyboard(page.getByLabel("Select plate_10.png"), "Space");
  await byKeyboard(page.getByLabel("Select plate_2.png"), "Space");
  await byKeyboard(button("Make a Manifest"), "Enter");
  await page.getByLabel("Label of page 2").fill(markup);
  await byKeyboard(page.getByLabel("Move page 2 up"), "Enter");
  await page.getByLabel("Title").fill(`Plates ${markup}`);
  await page.locator("[name=parent]").selectOption({ label: "Atlases" });
  await byKeyboard(button("Save"), "Enter");
  await page.getByText("Saved.").waitFor();
  await inspect("manifest");
  await Promise.all([tile(), follow("Open in a viewer")]);
  await page.getByText("1 of 2").waitFor();
  await screenshot("portal-viewer");
  await page.goBack();
  await follow("Atlases");
  await inspect("collection");
  await follow("Plates");
  await page.getByLabel("Label of page 1").waitFor();

  await follow("Settings");
  await page.getByLabel("Name", { exact: true }).fill("tiny");
  await page.getByLabel("Entries").fill("!50,50 huge");
  await button("Save policy").click();
  await page.getByRole("alert").getByText("huge").waitFor();
  await page.getByLabel("Entries").fill("!50,50 80,");
  await button("Save policy").click();
  await page.getByLabel("Origins that match").fill(markup);
  await page.getByLabel("User").fill("reader");
  await page.getByLabel("Password").fill("password");
  await button("Add strategy").click();
  await page.locator(".lines li", { hasText: "basic-http-authentication" }).getByRole("button").click();
  await page.getByText("Deleted.").waitFor();
  await button("Create a key").click();
  await page.getByText("Here is your new key.").waitFor();
  await inspect("settings");
  for (const section of ["Storage", "Spaces"]) {
    await follow(section);
    await inspect(section.toLowerCase());
  }
  return seen;
});
