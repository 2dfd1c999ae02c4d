import type { CallFormat } from "../format.js";
import { deepseek } from "./deepseek.js";
import { glm } from "./glm.js";
import { harmony } from "./harmony.js";
import { hermes } from "./hermes.js";
import { invoke } from "./invoke.js";
import { json } from "./json.js";
import { kimi } from "./kimi.js";
import { llama } from "./llama.js";
import { markdown } from "./markdown.js";
import { mistral } from "./mistral.js";
import { pythonic } from "./pythonic.js";
import { qwen } from "./qwen.js";
import { react } from "./react.js";
import { reasoning } from "./reasoning.js";
import { toolTag } from "./tool-tag.js";

/** Where two begin at the same place, the earlier one is asked first. */
export const FORMATS: readonly CallFormat[] = [
  reasoning,
  pythonic,
  glm,
  hermes,
  llama,
  qwen,
  invoke,
  toolTag,
  mistral,
  kimi,
  deepseek,
  harmony,
  react,
  json,
  markdown,
];
