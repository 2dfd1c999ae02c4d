import { route } from "../calls.js";
import { PUBLIC } from "../row.js";

export default ["", "/", "/main.js", "/main.css", "/icon.svg", "/font.woff2"].flatMap((file) =>
  ["GET", "HEAD"].map((method) => route(`${method} /ui${file}`, PUBLIC)),
);
