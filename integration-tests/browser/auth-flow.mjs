// A client of Authorization Flow 2.0, on another origin: probe, substitute, login, token, logout.

import { inChromium } from "./chromium.mjs";

const [service, messageId, user] = process.argv.slice(2);

await inChromium(`<button>Log in</button><img crossorigin="anonymous">`, async ({ page, screenshot }) => {
  const dialogs = [];
  page.context().on("dialog", (dialog) => dialog.dismiss().then(() => dialogs.push(dialog.message())));
  await page.evaluate(async ([service, messageId]) => {
    const info = await (await fetch(`${service}/info.json`)).json();
    const [probe] = info.service;
    const [access] = probe.service;
    const inner = (type) => access.service.find((each) => each.type === type).id;
    const origin = encodeURIComponent(location.origin);
    const width = (url) =>
      new Promise((resolve) => {
        const image = document.body.appendChild(new Image());
        image.onload = () => resolve(image.naturalWidth);
        image.onerror = () => resolve(0);
        image.src = `${url}/full/max/0/default.jpg?${Math.random()}`;
      });
    document.querySelector("button").onclick = () => window.open(`${access.id}?origin=${origin}`);
    window.logOut = () => window.open(inner("AuthLogoutService2"));
    window.look = async () => {
      const message = await new Promise((resolve) => {
        window.addEventListener("message", (event) => resolve(event.data), { once: true });
        const frame = document.body.appendChild(document.createElement("iframe"));
        frame.src = `${inner("AuthAccessTokenService2")}?origin=${origin}&messageId=${encodeURIComponent(messageId)}`;
      });
      window.token = message.accessToken ?? window.token;
      const headers = window.token ? { authorization: `Bearer ${window.token}` } : {};
      const result = await (await fetch(probe.id, { headers })).json();
      const substitute = result.substitute ? await width(result.substitute[0].id) : 0;
      return { message, status: result.status, substitute, width: await width(service) };
    };
  }, [service, messageId]);

  const before = await page.evaluate(() => window.look());
  const [popup] = await Promise.all([page.waitForEvent("popup"), page.getByRole("button").click()]);
  if (user) {
    await popup.locator("[name=login]").fill(user);
    await popup.locator("[name=password]").fill("anything");
    await popup.getByRole("button", { name: "Sign-in" }).click();
    await popup.getByRole("button", { name: "Continue" }).click();
  }
  await popup.locator("[name=singleUseToken]").waitFor({ state: "attached" });
  const gesture = await popup.locator("main").innerText();
  await screenshot(user ? "gesture-oidc" : "gesture", popup);
  await Promise.all([popup.waitForEvent("close"), popup.getByRole("button").click({ noWaitAfter: true }).catch(() => {})]);
  const during = await page.evaluate(() => window.look());

  const [farewell] = await Promise.all([page.waitForEvent("popup"), page.evaluate(() => void window.logOut())]);
  await farewell.getByText("Logged out").waitFor();
  await page.waitForTimeout(500);
  return { before, gesture, during, after: await page.evaluate(() => window.look()), dialogs };
});
