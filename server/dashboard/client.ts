// The dashboard is a client like any other: this is all that it imports from outside its folder.
export * from "../../clients/typescript/src/browser.js";

/** Where the server is, with any path that a proxy has put in front. It ends with a slash. */
export const SERVER_URL: string = new URL(".", location.href).href;
