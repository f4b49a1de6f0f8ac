/**
 * The interface between a published model and the code that draws it. This module has no code.
 *
 * `openModel`, in model.js, returns a `Model`. Once a frame, the renderer calls `select` and draws
 * the result. The model downloads and decodes what is missing, and calls `onChange` as it arrives.
 *
 * Matrices are arrays of numbers, row by row. Coordinates are those of the .tpz file: vertices lie
 * on an integer grid, the model's coordinates are `origin + step * grid`, and display space is in
 * millimetres.
 */

/** @typedef {[number, number, number]} Vector */

/**
 * The fields of a pose file that place a model.
 * @typedef {object} SavedPose
 * @property {number[][]} model_to_display Four rows.
 * @property {{width: number, height: number, viewer_distance: number}} screen
 */

/**
 * The contents of model.json, which docs/web-format.md specifies.
 * @typedef {object} Manifest
 * @property {number} version Of the format.
 * @property {string} data The folder of the data files, relative to the manifest.
 * @property {string} title The publisher's plain text, like `credit`. Either may be empty.
 * @property {string} credit
 * @property {string} up The axis that points up: x, y, z, -x, -y or -z.
 * @property {number | null} metresPerUnit
 * @property {number} triangles At full resolution.
 * @property {boolean} hasColour
 * @property {boolean} textured
 * @property {boolean} closed Whether the surface is closed and consistently wound.
 * @property {{origin: Vector, step: number}} grid
 * @property {number} quantum The grid steps between neighbouring values of a coordinate.
 * @property {number} normalQuantum
 * @property {number} colourQuantum
 * @property {number} nodes
 * @property {number} nodesPerPage
 * @property {number[]} occluders The nodes of the cut from which ambient occlusion is computed.
 * @property {[Vector, Vector]} bbox In the model's coordinates, lowest corner first.
 * @property {[Vector, Vector]} bulk The same box without far outliers.
 * @property {number[]} rotation 3 x 3: the default orientation, from the model to display space.
 * @property {SavedPose} home The desktop's default pose for the display `mono`.
 * @property {string | null} views The URL, relative to the manifest, of the file of named views.
 */

/**
 * A convex region: the planes [a, b, c, d], with inward unit normals, for which
 * a x + b y + c z + d >= 0. With no planes it is all of space.
 * @typedef {number[][]} Region
 */

/**
 * A region in which the voxel size grows linearly with the distance from an anchor.
 * @typedef {object} Zone
 * @property {number[]} anchor 3 x 4: maps a point to its offset from a plane or a point.
 * @property {number} voxelAtAnchor
 * @property {number} growth The increase in voxel size for each millimetre of distance.
 * @property {number} [finest] No voxel is smaller than this.
 * @property {Region} [region]
 */

/**
 * The detail that a display can show, in display space.
 * @typedef {object} Resolution
 * @property {Zone[]} zones Where zones overlap, the smallest voxel counts.
 * @property {Region[]} volume The regions whose union is the working volume.
 */

/**
 * What a cut is selected for.
 * @typedef {object} Target
 * @property {ArrayLike<number>} pose 4 x 4 or 3 x 4: from the model's coordinates to display space.
 * @property {Resolution} resolution
 * @property {number} tolerance In voxels; 0 asks for full resolution.
 * @property {"appearance" | "edges"} [lod] The rule, as for `display.select`.
 * @property {Resolution} [textureResolution] For choosing mipmap levels; by default `resolution`.
 * @property {number} [texelSize] The widest texel, in voxels of that; by default `tolerance`.
 * @property {number} [maxTriangles] Draw a coarser cut if need be. Loading goes on regardless.
 */

/**
 * One mipmap level of a leaf's texture atlas.
 * @typedef {object} Texture
 * @property {Float32Array} uvs For each vertex, its place in texels from the top left corner.
 * @property {Uint16Array} charts For each vertex, the first column and row, then the last, that
 *   sampling may read.
 * @property {ImageBitmap} colours
 * @property {ImageBitmap | null} normalOffsets Each channel is 128 + 127 times a coordinate.
 * @property {ImageBitmap | null} alpha Grey. The surface is absent where it is below 128.
 */

/**
 * A decoded patch. It stays the same object, with valid arrays, until `onEvict` is called with it.
 * A leaf is another object at each level of its texture.
 * @typedef {object} Patch
 * @property {number} node Its number in the .tpz file.
 * @property {Int32Array} vertices Five numbers each: x, y and z on the grid; the bytes red, green,
 *   blue and 0; and the bytes u, v, 0 and 0 of the octahedral normal. With a texture, the colour is
 *   the factor by which texels are multiplied.
 * @property {Uint16Array | Uint32Array} triangles Three indices each.
 * @property {ArrayLike<number>} sphere Its bounding sphere on the grid: x, y, z and the radius.
 * @property {number} error The mean edge length to which it was simplified, or 0 if it is exact.
 * @property {Texture} [texture]
 */

/**
 * @typedef {object} Status
 * @property {"refining" | "settled" | "error"} state With "error", `select` still returns a
 *   crack-free cut of what did arrive, and the model goes on trying.
 * @property {string} message What is wrong or slow, as plain text for the visitor; often empty.
 * @property {number} progress The fraction of the wanted patches that are ready.
 * @property {boolean} limited Whether the memory budget keeps the cut coarser than was asked for.
 * @property {number} downloaded Bytes, since the model was opened.
 * @property {number} memory Bytes held now, including the renderer's copy of each patch.
 * @property {number} budget The limit on `memory`.
 */

/**
 * @typedef {object} OpenOptions
 * @property {() => void} [onChange] Called when `select` may return something new, or the status
 *   has changed. Ask for a frame here.
 * @property {(patch: Patch) => void} [onEvict] Called when a patch leaves memory. Free its buffers.
 * @property {number} [budget] In bytes. The default depends on the device.
 * @property {AbortSignal} [signal] Closes the model, or gives up opening it.
 */

/**
 * @typedef {object} Hit
 * @property {Vector} point In the model's coordinates.
 * @property {Vector} normal The triangle's unit normal, by its winding.
 */

/**
 * @typedef {object} Model
 * @property {Manifest} manifest
 * @property {string} url The manifest's absolute URL.
 * @property {Status} status As of the last `select`, or the last change.
 * @property {Patch[]} coarsest The roots' patches: the whole model, always in memory.
 * @property {(target: Target) => Patch[]} select Aims the loading at a target, and returns the
 *   nearest crack-free cut that is in memory. Once settled, that is the desktop's cut.
 * @property {(resolution: Resolution | null) => Patch[]} selectCasters Call it after `select`. Does
 *   the same for the shadow map, in the same pose: it returns an untextured cut for a resolution of
 *   its own, which is nowhere finer than the drawn one. With null, it stops loading for shadows.
 * @property {() => Promise<Patch[]>} occluders Loads the uniform cut from which the desktop
 *   computes ambient occlusion. The caller owns these patches, and `onEvict` never sees them.
 * @property {(origin: Vector, direction: Vector, near?: number, far?: number) => Promise<Hit |
 *   null>} pick Returns the first point origin + t direction of the full-resolution surface with t
 *   from `near` (0) to `far` (infinity), all in the model's coordinates. Downloads what it needs.
 * @property {() => void} retry Tries failed downloads again at once.
 * @property {() => void} close Stops all work, and evicts every patch.
 */

export {};
