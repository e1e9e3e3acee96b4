// A page in headless Chromium, served with the viewers from a loopback origin of its own.

import { mkdir, readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { chromium } from "playwright-core";

const SCREENSHOTS = new URL("../../target/screenshots/", import.meta.url).pathname;

// Cookies go by host, so the page shares the host of the URL that the script was given.
const HOST = new URL(process.argv[2]).hostname;

async function serve(html) {
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, "http://127.0.0.1");
    if (!pathname.startsWith("/node_modules/")) {
      response.setHeader("content-type", "text/html; charset=utf-8");
      return response.end(`<!doctype html><body style="margin:0">${html}`);
    }
    response.setHeader("content-type", pathname.endsWith(".css") ? "text/css" : "text/javascript");
    readFile(new URL(`.${pathname}`, import.meta.url)).then(
      (file) => response.end(file),
      () => response.writeHead(404).end(),
    );
  });
  await new Promise((resolve) => server.listen(0, HOST, resolve));
  return server;
}

// Prints what `work` returns, with the responses that the page got, as JSON.
export async function inChromium(html, work) {
  const server = await serve(html);
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
    args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*"],
  });
  const context = await browser.newContext({ viewport: { width: 1200, height: 800 } });
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const origin = `http://${HOST}:${server.address().port}`;
  const responses = [];
  context.on("response", (response) => {
    if (!response.url().startsWith(origin)) {
      responses.push({ url: response.url(), status: response.status() });
    }
  });
  const screenshot = async (name, of = page) => {
    await mkdir(SCREENSHOTS, { recursive: true });
    await of.screenshot({ path: `${SCREENSHOTS}${name}.png`, fullPage: true });
    return `${SCREENSHOTS}${name}.png`;
  };
  try {
    await page.goto(origin);
    console.log(JSON.stringify({ ...(await work({ page, origin, screenshot })), responses }));
  } catch (error) {
    console.error(responses.slice(-20), await screenshot("failure"));
    throw error;
  } finally {
    await browser.close();
    server.close();
  }
}
