// Runs the loader under Node for the tests. Each line of input holds the source of a function and
// its arguments, and each line of output is what that function returned or threw.

import { createInterface } from "node:readline";
import { decodePatch } from "./model/codec/patch.js";
import { openModel } from "./model/model.js";

// Node decodes no images, so the tests get the files instead.
globalThis.createImageBitmap = async (blob) => ({
  file: new Uint8Array(await blob.arrayBuffer()),
  close() {},
});

// Pauses between attempts, and the time limit of a stalled download, pass `speed` times as fast.
const clock = { speed: 1 };
const realTimeout = setTimeout;
globalThis.setTimeout = (call, delay = 0, ...rest) => realTimeout(call, delay / clock.speed, ...rest);

/** Opens a model as a renderer would, which fails if it is given a patch that has been evicted. */
async function visit(url, options = {}) {
  let wake = () => {};
  const evicted = new Set();
  const onEvict = (patch) => evicted.add(patch);
  const model = await openModel(url, { ...options, onChange: () => wake(), onEvict });

  /** Draws a frame after each change until the state is `goal`, and returns all those frames. */
  async function framesUntil(goal, target, shadows = null) {
    for (const frames = []; ; ) {
      const [patches, casters] = [model.select(target), model.selectCasters(shadows)];
      if ([...patches, ...casters].some((one) => evicted.has(one))) throw new Error("evicted");
      const { status } = model;
      frames.push({ nodes: patches.map((p) => p.node), casters: casters.map((p) => p.node), ...status });
      if (status.state === goal) return { frames, patches };
      if (status.state === "settled") throw new Error(`It settled before it was ${goal}`);
      await new Promise((resolve) => {
        wake = resolve;
      });
    }
  }
  open.push(model);
  return { model, evicted, framesUntil };
}

const open = [];
const plain = (_, value) => (ArrayBuffer.isView(value) ? Array.from(value) : value);
Object.assign(globalThis, { clock, decodePatch, visit });

for await (const line of createInterface({ input: process.stdin })) {
  const [source, ...values] = JSON.parse(line);
  const reply = await Promise.resolve()
    .then(() => new Function(`return ${source}`)()(...values))
    .then(
      (result) => ({ result }),
      (error) => ({ error: error.message, stack: `${error.stack}\n${error.cause?.stack}` }),
    );
  for (const model of open.splice(0)) model.close();
  clock.speed = 1;
  console.log(JSON.stringify(reply, plain));
}
