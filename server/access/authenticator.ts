import { type Caller, type StatedIdentity, statedCaller } from "./caller.js";

/** What a request says about its sender. */
export interface Credentials extends StatedIdentity {
  token?: string;
}

export interface Authenticator {
  /** Turns credentials into a caller, or throws. */
  authenticate(credentials: Credentials): Promise<Caller>;
}

/** Reads the identity headers and the bearer token. `header` is given lower-case names. */
export function credentialsFromHeaders(header: (name: string) => string | null | undefined): Credentials {
  return {
    sandbox: header("coatcheck-sandbox") ?? undefined,
    user: header("coatcheck-user") ?? undefined,
    session: header("coatcheck-session") ?? undefined,
    role: header("coatcheck-role") ?? undefined,
    token: /^Bearer +(\S+)$/i.exec(header("authorization") ?? "")?.[1],
  };
}

/** Open mode: identity is taken as stated, which prevents accidents and not attacks. */
export function createOpenAuthenticator(): Authenticator {
  return { authenticate: async (credentials) => statedCaller(credentials) };
}
