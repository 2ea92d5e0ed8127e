/** What is used of the global, which Node's types leave out. */
interface WebAssemblyApi {
  readonly Module: new (bytes: Uint8Array) => object;
  readonly Instance: new (module: object, imports: object) => { readonly exports: unknown };
  readonly Memory: new (pages: { initial: number }) => { readonly buffer: ArrayBuffer };
}

/** Where V8 runs with no compiler it is missing, and any use of it throws. */
export const webAssembly = (globalThis as unknown as { WebAssembly: WebAssemblyApi }).WebAssembly;

export const webAssemblyPageBytes = 65_536;
