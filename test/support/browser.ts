import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';

const quietFlags = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

function findChromium(): string {
  const paths = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  );
  const found = process.env.FRESHET_CHROMIUM ?? paths.find((path) => existsSync(path));
  if (!found) throw new Error('These tests need Chromium, on the PATH or in FRESHET_CHROMIUM.');
  return found;
}

/** A page in headless Chromium. The test fails if the page throws, or asks anything of another origin. */
export async function openPage(url: string) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: quietFlags });
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 } });
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(String(error)));
  page.on('request', (request) => request.url().includes(new URL(url).origin) || faults.push(request.url()));
  onTestFinished(async () => {
    await browser.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);

  const sees = (text: string | RegExp, within = 'body') =>
    expect.poll(() => page.locator(within).innerText(), { timeout: 30_000 }).toMatch(text);
  const click = (role: 'button' | 'link' | 'tab', name: string | RegExp) =>
    page.getByRole(role, { name }).first().click();
  /** With FRESHET_SCREENSHOTS set to a folder, the page is saved there in both themes. */
  const snap = async (name: string) => {
    const folder = process.env.FRESHET_SCREENSHOTS;
    for (const colorScheme of folder ? (['dark', 'light'] as const) : []) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`), fullPage: true });
    }
  };
  return { page, sees, click, snap };
}
