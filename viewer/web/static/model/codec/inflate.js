/**
 * Expands a zlib stream.
 * @param {Uint8Array<ArrayBuffer>} bytes
 */
export function inflate(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}
