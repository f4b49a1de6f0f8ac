// Prints the report of Khronos's validator on one GLB file, as JSON.
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[2]));
require("gltf-validator")
  .validateBytes(bytes, { maxIssues: 100 })
  .then((report) => console.log(JSON.stringify(report.issues)));
