import { createHmac } from "node:crypto";
import type { KeySource, SigningKey } from "./key-sources.js";
import { tokenExpired, tokenInvalid } from "./token-errors.js";

export interface Verified<Claims> {
  claims: Claims;
  /** Milliseconds since the epoch. */
  expireTime: number;
  keyId: string;
}

/** Signs and verifies JWTs. A token made for one purpose, such as "download", is good for no other. */
export interface Keyring {
  /** The claims are JSON, and whoever holds the token can read them. It is safe in a URL as it is. */
  sign(purpose: string, claims: object, ttlMs: number): Promise<string>;
  /** As `sign`, with the end as a time. */
  signUntil(purpose: string, claims: object, expireTime: number): Promise<string>;
  /** False once a key is retired. */
  has(keyId: string): Promise<boolean>;
  /** Throws `unauthenticated`: TOKEN_EXPIRED or TOKEN_INVALID. */
  verify<Claims>(purpose: string, token: string): Promise<Verified<Claims>>;
}

/** How long a process may miss that another one rotated or retired a key. */
export const KEY_REFRESH_MS = 1000;

/** Each purpose has a key of its own, so no mistake in checking claims can confuse two of them. */
function purposeKey({ secret }: SigningKey, purpose: string): Uint8Array {
  return createHmac("sha256", secret).update(`coatcheck purpose:${purpose}`).digest();
}

/** Base64 leaves spare bits in a last character. Only the spelling that we issued is accepted. */
function hasCanonicalSignature(token: string): boolean {
  const signature = token.slice(token.lastIndexOf(".") + 1);
  return Buffer.from(signature, "base64url").toString("base64url") === signature;
}

export function createKeyring(source: KeySource, now: () => number): Keyring {
  let keys: Promise<SigningKey[]> | undefined;
  let readAt = 0;
  let firstKey: Promise<SigningKey> | undefined;

  function currentKeys(maxAgeMs: number): Promise<SigningKey[]> {
    if (!keys || performance.now() - readAt >= maxAgeMs) {
      readAt = performance.now();
      keys = source.list();
    }
    return keys;
  }

  async function signingKey(): Promise<SigningKey> {
    const [key] = await currentKeys(KEY_REFRESH_MS);
    if (key) return key;
    firstKey ??= source.add().finally(() => {
      keys = firstKey = undefined;
    });
    return firstKey;
  }

  /** An unknown ID may belong to a key that another process made a moment ago. */
  async function keyById(id: unknown): Promise<SigningKey | undefined> {
    const find = (list: SigningKey[]): SigningKey | undefined => list.find((key) => key.id === id);
    return find(await currentKeys(KEY_REFRESH_MS)) ?? find(await currentKeys(0));
  }

  async function signUntil(purpose: string, claims: object, expireTime: number): Promise<string> {
    const [{ SignJWT }, key] = await Promise.all([import("jose/jwt/sign"), signingKey()]);
    return new SignJWT({ ...claims, exp: Math.floor(expireTime) / 1000 })
      .setProtectedHeader({ alg: "HS256", kid: key.id, typ: purpose })
      .sign(purposeKey(key, purpose));
  }

  return {
    sign: (purpose, claims, ttlMs) => signUntil(purpose, claims, now() + ttlMs),
    signUntil,
    has: async (keyId) => (await keyById(keyId)) !== undefined,

    async verify<Claims>(purpose: string, token: string): Promise<Verified<Claims>> {
      const { compactVerify } = await import("jose/jws/compact/verify");
      const keyId = headerOf(token)?.kid;
      const key = typeof keyId === "string" && hasCanonicalSignature(token) && (await keyById(keyId));
      if (!key) throw tokenInvalid();
      const { payload } = await compactVerify(token, purposeKey(key, purpose), {
        algorithms: ["HS256"],
      }).catch(() => {
        throw tokenInvalid();
      });
      const { exp, ...claims } = JSON.parse(Buffer.from(payload).toString());
      const expireTime = Math.round(exp * 1000);
      if (now() >= expireTime) throw tokenExpired(expireTime);
      return { claims, expireTime, keyId: key.id };
    },
  };
}

/** A JWT's header, not verified: good only for choosing how to verify it. */
export function headerOf(token: string): { kid?: unknown; typ?: unknown; alg?: unknown } | undefined {
  try {
    return JSON.parse(Buffer.from(token.split(".", 1)[0] ?? "", "base64url").toString()) ?? undefined;
  } catch {
    return undefined;
  }
}
