// The program of a module's workers.
import { serveTasks } from "../../../workers/serve-tasks.js";
import { loadModule } from "./load.js";

serveTasks(loadModule);
