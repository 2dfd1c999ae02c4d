import type { Command } from "commander";
import type { ConfigFlags } from "../../config/overrides.js";
import { exitSoon, stopRequested } from "../stop-signal.js";

/** npm passes SIGTERM to the shell that runs its script, and Debian's shell dies without passing it on. */
function npmStartEnded(): Promise<void> {
  const { ppid, env } = process;
  return new Promise((resolve) => {
    if (env.npm_package_name !== "coatcheck" || env.npm_lifecycle_event !== "start") return;
    setInterval(() => process.ppid === ppid || resolve(), 200).unref();
  });
}

export function register(program: Command): void {
  program
    .command("serve")
    .description("serve gRPC, gRPC-Web, Connect, HTTP and MCP on one port")
    .option("--listen <address>", "where to listen; port 0 picks a free one (default: 127.0.0.1:9590)")
    .option("--data-dir <dir>", "where to keep data (default: your data folder)")
    .option("--config <file>", "a JSON configuration file")
    .option("--auth", "token mode: every call needs a token, and any address may be listened on")
    .option("--tls-cert <file>", "serve TLS with this PEM certificate chain")
    .option("--tls-key <file>", "the certificate's PEM private key")
    .option("--mlcartifact", "offer models mlcartifact's vfs_* tools and user_id argument")
    .option("--log-level <level>", "trace, debug, info, warn, error, fatal or silent (default: info)")
    .action(async ({ config: file, ...flags }: ConfigFlags & { config?: string }) => {
      const { loadConfig, originOf } = await import("../../config/load.js");
      const config = loadConfig({ file, flags, env: process.env });
      const { serve } = await import("../../doors/server.js");
      const stop = Promise.race([stopRequested(), npmStartEnded()]);
      const server = await serve(config, {
        tracerProvider: "environment",
        origin: originOf({ file, flags, env: process.env }),
      });
      process.stdout.write(`Coatcheck is listening on ${server.url}\n`);
      await stop;
      await server.close();
      exitSoon();
    });
}
