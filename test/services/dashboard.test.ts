import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { launchBrowser } from "../fixtures/browser.js";
import { callAs, clipboard, follow, openTab, press, region, see } from "../fixtures/dashboard.js";
import { filesystemUpstream } from "../fixtures/handoff.js";
import { connectHost, referencesIn } from "../fixtures/mcp-host.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { tokenFor } from "../fixtures/tokens.js";

const MARKUP = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>';
const folder = realpathSync(mkdtempSync(join(tmpdir(), "coatcheck-dashboard-")));
let server: TestServer;
let browser: Browser;

beforeAll(async () => {
  const mcpServers = {
    files: filesystemUpstream(join(folder, "files")),
    missing: { command: join(folder, "no-such-program") },
  };
  [server, browser] = await Promise.all([
    startTestServer({ mcpServers, limits: { artifactBytes: "1MiB" } }),
    launchBrowser(),
  ]);
});

afterAll(async () => {
  await Promise.all([browser?.close(), server?.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

/** Each test has a sandbox to itself. */
async function inSandbox(sandbox: string) {
  const { page, faults } = await openTab(browser, `${server.url}/ui`);
  await callAs(page, { Sandbox: sandbox });
  const go = (place: string) => page.goto(`${server.url}/ui#/${place}`);
  return { page, faults, go, client: createClient({ addr: server.url, sandbox }) };
}

test("a handoff in a host's own process appears in the open default view", async () => {
  const { page } = await openTab(browser, `${server.url}/ui/`);
  await see(page, "No calls yet");
  await see(page, "Nothing is checked in yet");

  const [from, to] = [join(folder, "files", "in.csv"), join(folder, "files", "out.csv")];
  writeFileSync(from, "a,b\n".repeat(100_000));
  const args = [
    PROGRAM,
    "mcp",
    "--config",
    server.configFile,
    "--session",
    "window-1",
    "--log-level",
    "error",
  ];
  const host = await connectHost("v2", { command: process.execPath, args, env: cleanEnv() });
  onTestFinished(() => host.close());
  const ticket = await host.callTool({ name: "files__read_text_file", arguments: { path: from } });
  const [content] = referencesIn(ticket.content);
  await host.callTool({ name: "files__write_file", arguments: { path: to, content } });

  await region(page, "Recent calls").getByText("files__write_file").waitFor();
  await region(page, "Recent artifacts").getByText("400 kB").waitFor();
  // Twice 400,000 bytes, less one ticket.
  expect(await region(page, "Kept out of context").innerText()).toMatch(/≈ 799 kB\s+estimated, last 2 calls/);
  expect(await region(page, "Tokens saved").innerText()).toContain("≈ 200K");
  expect(await page.getByRole("img", { name: "About 799 kB in 2 calls" }).locator(".bar").count()).toBe(2);
});

test("a dropped file is stored, and can be copied, downloaded, shared, extended and deleted", async () => {
  const { page, client } = await inSandbox("files");
  const dataTransfer = await page.evaluateHandle(() => {
    const data = new DataTransfer();
    data.items.add(new File([new Uint8Array(2 ** 21)], "huge.bin"));
    data.items.add(new File(["héllo\r\n"], "größe 1.txt"));
    return data;
  });
  await page.dispatchEvent("main", "drop", { dataTransfer });
  await see(page, /huge.bin was not stored.*limits.artifactBytes/);
  await press(page, "Dismiss");
  await follow(page, "größe 1.txt");
  const stored = await client.find({ filename: "größe 1.txt" });

  await press(page, stored.uri);
  await expect.poll(() => clipboard(page), { timeout: 30_000 }).toBe(stored.uri);
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
  expect(await text(await download.createReadStream())).toBe("héllo\r\n");

  await press(page, "Share");
  await press(page, "Create link");
  const link = await page.getByLabel("Link", { exact: true }).inputValue();
  expect(await (await fetch(link)).text()).toBe("héllo\r\n");
  await page.keyboard.press("Escape");

  await press(page, "Extend");
  await page.getByLabel("Add").selectOption("7 days");
  await press(page, "Extend");
  await see(page, "It now expires in 8d");
  const added = Number((await client.get(stored)).expireTime) - Number(stored.expireTime);
  expect(added / 86_400_000).toBeCloseTo(7, 2);

  await press(page, "Delete");
  await press(page, "Delete");
  await see(page, "Nothing is checked in yet");
  await page.goto(`${server.url}/ui#/artifacts?id=${stored.id}`);
  expect(await page.getByRole("alert").innerText()).toContain(stored.id);
});

test("the list is paged, searched, filtered and walked with the keyboard", async () => {
  const { page, client, go } = await inSandbox("many");
  const odd = await client.put("{}", { filename: "q[1] {a,b}?.json" });
  await client.putMany(Array.from({ length: 110 }, (_, n) => ({ content: "x", filename: `note-${n}.txt` })));
  await go("artifacts");
  const names = () => page.locator("td.main").allInnerTexts();
  const seen = new Set<string>();
  for (const range of ["1–50", "51–100", "101–111"]) {
    await page.getByText(range, { exact: true }).waitFor();
    for (const name of await names()) seen.add(name);
    await page.getByRole("button", { name: "Next" }).press("Enter");
  }
  expect(seen.size).toBe(111);

  await page.keyboard.press("/");
  await page.keyboard.type("[1] {A,b}?");
  await expect.poll(names, { timeout: 30_000 }).toEqual([odd.filename]);
  await page.getByRole("searchbox").fill("nothing like it");
  await see(page, "No artifact matches");
  await page.getByRole("searchbox").fill(odd.uri);
  await expect.poll(names, { timeout: 30_000 }).toEqual([odd.filename]);

  await go("artifacts?q=note-1*");
  await expect.poll(async () => (await names()).length, { timeout: 30_000 }).toBe(21);
  await page.getByLabel("Type").selectOption("JSON");
  await see(page, "No artifact matches");
  await follow(page, "clear the filters");
  await page.getByText("1–50", { exact: true }).waitFor();
  const [first = "", second] = await names();
  await page.getByRole("link", { name: first, exact: true }).press("ArrowDown");
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: second, exact: true }).waitFor();
});

test("a table takes SQL, JSON keeps its digits, and versions and lineage are shown", async () => {
  const { page, client, go } = await inSandbox("previews");
  const sales = await client.put("city,total\nOslo,1\n", { filename: "sales.csv" });
  await client.append(sales, "Oslo,9007199254740992\nRome,5\n");
  await go(`artifacts?id=${sales.id}`);
  await see(page, "The answer has 3 rows");
  const sql = page.getByLabel("SQL");
  await sql.fill("SELECT sum(total) AS sum FROM data WHERE city = 'Oslo'");
  await sql.press("Enter");
  await page.getByRole("cell", { name: "9007199254740993" }).waitFor();
  await sql.fill("SELECT totl FROM data");
  await sql.press("Enter");
  expect(await page.getByRole("alert").innerText()).toContain("totl");

  await follow(page, "Versions");
  await see(page, "Version 1");
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
  expect(await text(await download.createReadStream())).toBe("city,total\nOslo,1\n");

  const options = { filename: "summary.json", derivedFrom: [sales.id] };
  const summary = await client.put('{"id":9007199254740993,"price":1.10}', options);
  await client.put("Done.", { filename: "report.txt", derivedFrom: [summary.id] });
  await follow(page, "Lineage");
  await see(page, "report.txt");
  expect(await page.locator(".node > bdi").allInnerTexts()).toEqual([
    "sales.csv",
    "summary.json",
    "report.txt",
  ]);
  expect(await page.locator(".edge").count()).toBe(2);
  await page.getByRole("link", { name: /summary.json/ }).click();
  await follow(page, "JSON");
  await see(page, "id: 9007199254740993");
  await see(page, "price: 1.10");
});

test("markup in names and content stays text, and the policy stops what would run it", async () => {
  const { page, client, go, faults } = await inSandbox("markup");
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="31" height="9" onload="top.ran=1"><script>top.ran=1</script></svg>`;
  const put = (content: string, mimeType: string) =>
    client.put(content, { filename: MARKUP, description: MARKUP, source: MARKUP, mimeType });
  const assertInert = async () => {
    expect(await page.locator("main script, main img[src=x], main iframe").count()).toBe(0);
    expect(await page.evaluate(() => "ran" in window)).toBe(false);
  };
  for (const [content, type, tab] of [
    [MARKUP, "text/html", "text"],
    [JSON.stringify({ [MARKUP]: MARKUP }), "application/json", "json"],
    [JSON.stringify([{ [MARKUP]: MARKUP }, { [MARKUP]: MARKUP }]), "application/json", "table"],
  ] as const) {
    const { id, uri } = await put(content, type);
    await go(`artifacts?id=${id}&tab=${tab}`);
    await see(page, uri);
    await region(page, "Content").getByText("<script>window.ran=1</script>").first().waitFor();
    expect(await page.locator("h1").innerText()).toBe(MARKUP);
    await assertInert();
  }
  await go(`artifacts?id=${(await put(svg, "image/svg+xml")).id}`);
  await page.waitForSelector(".picture img");
  await expect
    .poll(() => page.locator(".picture img").evaluate((img) => img.naturalWidth), { timeout: 30_000 })
    .toBe(31);
  await assertInert();

  await client.put("x", { filename: "bill\u202efdp.exe" });
  await go("artifacts");
  await see(page, "bill\\u202efdp.exe");
  await assertInert();

  expect(faults).toEqual([]);
  const inject = page.evaluate((html) => document.body.insertAdjacentHTML("beforeend", html), MARKUP);
  await expect(inject).rejects.toThrow("TrustedHTML");
  await expect.poll(() => faults.splice(0), { timeout: 30_000 }).not.toEqual([]);
  const policy = (await fetch(`${server.url}/ui`)).headers.get("content-security-policy");
  expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/);
});

test("upstreams show their state, and a tool runs from its form with a reference", async () => {
  const { page, client, go } = await inSandbox("tools");
  const { uri } = await client.put("by reference");
  await go("tools");
  await page.getByRole("row", { name: /files ready/ }).waitFor();
  await page.getByRole("row", { name: /missing.*no-such-program/ }).waitFor();
  await follow(page, "files__write_file");
  const path = join(folder, "files", "tried.txt");
  await page.getByLabel("path").fill(path);
  await page.getByLabel("content", { exact: true }).fill(uri);
  await press(page, "Run");
  await region(page, "Result").waitFor();
  expect(readFileSync(path, "utf8")).toBe("by reference");

  await follow(page, "files__read_text_file");
  await page.getByLabel("head").fill("three");
  await page.getByLabel("path").fill(`${path}.gone`);
  await press(page, "Run");
  await see(page, "head takes number");
  await page.getByLabel("head").fill("3");
  await press(page, "Run");
  await see(page, "ENOENT");
  await go("calls?outcome=failed");
  await see(page, "execution failed");
  expect(await page.locator("td.main").allInnerTexts()).toEqual(["files__read_text_file"]);
});

test("a session shows its usage and ends, and a workspace goes back to a checkpoint", async () => {
  const { page, client, go } = await inSandbox("places");
  await client.sessions.create({ id: "research" });
  await client.with({ session: "research" }).put("12345");
  await client.workspaces.create("site");
  await client.workspaces.write("site", "css/main.css", "old");
  await go("sessions");
  await page.getByRole("row", { name: /research.*1 · 5 B/ }).waitFor();
  await press(page, "End");
  await press(page, "End session");
  await see(page, "No named sessions");
  expect(await client.sessions.validate("research")).toBe(false);

  for (const name of ["Workspaces", "site", "css"]) await follow(page, name);
  await press(page, "New checkpoint");
  await page.getByLabel("Name").fill("launch");
  await page.keyboard.press("Enter");
  await see(page, "Made a checkpoint");
  const { uri } = await client.workspaces.write("site", "css/main.css", "new");
  await press(page, "Compare");
  await page.getByRole("row", { name: "css/main.css modified" }).waitFor();
  await press(page, "Restore");
  await press(page, "Restore");
  await see(page, "Nothing has changed");
  expect(await client.text(uri)).toBe("old");
  await follow(page, "main.css");
  await region(page, "Content").getByText("old", { exact: true }).waitFor();
});

test("the theme follows the system until one is chosen", async () => {
  const { page } = await openTab(browser, `${server.url}/ui`);
  const isDark = () =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)) < 50);
  expect(await isDark()).toBe(false);
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await isDark()).toBe(true);
  await press(page, "Theme: system");
  await page.reload();
  await see(page, "Theme: light");
  expect(await isDark()).toBe(false);
});

test("in token mode it shows only what the token may see, and says when the server is gone", async () => {
  const locked = await startTestServer({ auth: { required: true } });
  onTestFinished(() => locked.stop());
  for (const user of ["ann", "bob"])
    await createClient({ addr: locked.url, token: await tokenFor(locked, { user }) }).put("x", {
      filename: `${user}.txt`,
    });
  const token = await tokenFor(locked, { user: "ann", role: "reader" });
  const { page, requests } = await openTab(browser, `${locked.url}/ui#/artifacts`);
  const signIn = async (pasted: string) => {
    await page.getByLabel("Token").fill(pasted);
    await press(page, "Sign in");
  };
  await signIn("not-a-token");
  await see(page, "The token was altered");
  await signIn(` Bearer ${token} `);
  await see(page, "ann.txt");
  await page.reload();
  await see(page, "ann.txt");
  expect(await page.locator("td.main").count()).toBe(1);
  expect(await page.getByRole("button", { name: "Upload" }).count()).toBe(0);

  await page.getByRole("button", { name: /ann · reader/ }).click();
  await page.getByLabel("Role").selectOption("admin");
  await press(page, "Switch");
  expect(await page.getByRole("alert").innerText()).toMatch(/admin/);
  await press(page, "Cancel");
  await press(page, "Sign out");
  await see(page, "Sign in to Coatcheck");
  expect(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]))).not.toContain(token);
  expect([...requests, page.url(), locked.log].join()).not.toContain(token);

  await signIn(token);
  await see(page, "ann.txt");
  await locked.kill();
  await see(page, "The server does not answer");
});
