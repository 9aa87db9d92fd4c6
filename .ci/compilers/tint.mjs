// Makes a pipeline from each WGSL file that is named, on Dawn's null device. Unlike naga, its compiler Tint rejects a
// barrier that only some invocations may reach.
import { readFile } from "node:fs/promises";
import { create } from "webgpu";

const gpu = create(["backend=null"]);
const adapter = await gpu.requestAdapter();
const device = await adapter.requestDevice();
const paths = process.argv.slice(2);
let accepted = 0;
for (const path of paths) {
  const module = device.createShaderModule({ label: path, code: await readFile(path, "utf8") });
  try {
    await device.createComputePipelineAsync({ layout: "auto", compute: { module } });
    accepted += 1;
  } catch (error) {
    console.error(`Tint rejects ${path}: ${error.message}`);
  }
}
console.log(`${accepted} of ${paths.length} kernels accepted`);
// Dawn keeps the event loop alive.
process.exit(accepted === paths.length ? 0 : 1);
