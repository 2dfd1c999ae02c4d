import {
  type Duration,
  durationFromMs,
  type Timestamp,
  timestampDate,
  timestampFromDate,
} from "@bufbuild/protobuf/wkt";
import { Role as RoleNumber, Scope as ScopeNumber } from "../../../gen/ts/coatcheck/v1/common_pb.js";
import { invalidOption } from "./errors.js";
import { type JsonObject, parseJson, stringifyJson } from "./json.js";
import type { ChangeOptions } from "./options.js";

const SCOPES = { session: ScopeNumber.SESSION, user: ScopeNumber.USER, sandbox: ScopeNumber.SANDBOX };

/** Who owns an artifact: the caller's session, the caller's user, or everyone in the sandbox. */
export type Scope = keyof typeof SCOPES;

export function toScopeField(scope: Scope | undefined): ScopeNumber {
  if (scope === undefined) return ScopeNumber.UNSPECIFIED;
  if (Object.hasOwn(SCOPES, scope)) return SCOPES[scope];
  throw invalidOption(`${JSON.stringify(scope)} is not a scope.`, "Use session, user or sandbox.");
}

export function fromScopeField(field: ScopeNumber): Scope {
  return (Object.keys(SCOPES) as Scope[]).find((scope) => SCOPES[scope] === field) ?? "session";
}

export type Role = "reader" | "writer" | "admin";

export function fromRoleField(field: RoleNumber): Role {
  return field === RoleNumber.ADMIN ? "admin" : field === RoleNumber.WRITER ? "writer" : "reader";
}

export function toTtlField(ttlMs: number | undefined): Duration | undefined {
  if (ttlMs === undefined) return undefined;
  if (Number.isFinite(ttlMs)) return durationFromMs(Math.ceil(ttlMs));
  throw invalidOption("ttlMs is not a duration.", "Give a number of milliseconds.");
}

export function toIntegerField(option: string, value: number | undefined): bigint {
  if (value === undefined || Number.isSafeInteger(value)) return BigInt(value ?? 0);
  throw invalidOption(`${option} is not a whole number.`, "Give an integer, or leave it out.");
}

export function toChangeFields({ expectedVersion, requestId }: ChangeOptions = {}): {
  expectedVersion: bigint;
  requestId: string | undefined;
} {
  return { expectedVersion: toIntegerField("expectedVersion", expectedVersion), requestId };
}

export function toTimeField(option: string, time: Date | undefined): Timestamp | undefined {
  if (time === undefined) return undefined;
  if (time instanceof Date && !Number.isNaN(time.getTime())) return timestampFromDate(time);
  throw invalidOption(`${option} is not a time.`, "Give a valid Date.");
}

export function fromTimeField(field: Timestamp | undefined): Date | undefined {
  return field && timestampDate(field);
}

/** Takes an object, or JSON text that is sent as it stands. */
export function toJsonField(value: JsonObject | string | undefined): string {
  if (value === undefined) return "";
  return typeof value === "string" ? value : stringifyJson(value);
}

export function fromJsonField<T = JsonObject>(field: string): T | undefined {
  return field ? parseJson<T>(field) : undefined;
}
