import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Caller, Client, ClientOptions } from "../client.js";

export type Identity = Pick<ClientOptions, "token" | "sandbox" | "user" | "session" | "role">;

export interface Connection {
  client: Client;
  caller: Caller;
  identity: Identity;
  /** Rejects, and changes nothing, if the server refuses the identity. */
  become(identity: Identity): Promise<void>;
  signOut(): void;
  /** Goes back to signing in if the error says that the token no longer counts. */
  noteFailure(error: unknown): void;
}

export const ConnectionContext = createContext<Connection | undefined>(undefined);

export const useConnection = (): Connection => useContext(ConnectionContext) as Connection;

/** Only spares the user buttons that cannot work. The server decides. */
export const useMayWrite = (): boolean => useConnection().caller.role !== "reader";
