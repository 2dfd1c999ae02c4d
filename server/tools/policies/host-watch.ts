import type { Host } from "../call-context.js";
import type { CallContext } from "../tool.js";

/** What a host had to do with a call whose result may be given out again. */
export interface HostWatch {
  /** Stands in for the call's host. */
  host?: Host;
  /** The tool asked for its roots, its model or its user's answers. */
  asked: boolean;
  /** It was told to do something, such as to visit a page, and then to call again. */
  sentAway: boolean;
}

export function watchHost({ host, signal }: CallContext): HostWatch {
  const watch: HostWatch = { asked: false, sentAway: false };
  watch.host = host && {
    ...host,
    // Taking turns would split the call into several with the same arguments, the last of which looks unasked.
    rounds: undefined,
    ask(request, withdrawn) {
      watch.asked = true;
      // The call may outlast its caller, who then answers nothing.
      return host.ask(request, signal ? AbortSignal.any([withdrawn, signal]) : withdrawn);
    },
    failWith(error) {
      watch.sentAway = true;
      host.failWith(error);
    },
  };
  return watch;
}
