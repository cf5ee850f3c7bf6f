// node launch.mjs MICROPYTHON_MJS FOLDER: runs the job in FOLDER on 32-bit MicroPython.
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [library, folder] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(library));
const python = await loadMicroPython({ heapsize: 32 << 20, pystack: 1 << 14 });

python.FS.mkdir("/job");
for (const name of readdirSync(folder)) {
  python.FS.writeFile(`/job/${name}`, readFileSync(join(folder, name)));
}
try {
  python.runPython(`${readFileSync(join(folder, "harness.py"), "utf8")}\nmain("/job")`);
  for (const name of ["memory", "outputs"]) {
    writeFileSync(join(folder, name), python.FS.readFile(`/job/${name}`));
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
