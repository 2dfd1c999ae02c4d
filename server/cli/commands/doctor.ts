import type { Command } from "commander";
import type { DoctorFlags } from "../doctor/doctor.js";
import { keyCommand } from "../key-command.js";

export function register(program: Command): void {
  keyCommand(program, "doctor")
    .description("check the configuration, the stores, each source of tools and the port")
    .option("--listen <address>", "the address to check, in place of the configured one")
    .action(async (flags: DoctorFlags) => (await import("../doctor/doctor.js")).doctor(flags));
}
