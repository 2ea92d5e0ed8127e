/** What is used of the global, which Node's types leave out. */
interface WebAssemblyApi {
  readonly Module: new (bytes: Uint8Array) => object;
  readonly Instance: new (module: object, imports: object) => { readonly exports: unknown };
  readonly Memory: new (pages: { initial: number }) => { readonly buffer: ArrayBuffer };
}

/** Where V8 runs with no compiler it is missing, and any use of it throws. */
export const webAssembly = (globalThis as unknown as { WebAssembly: WebAssemblyApi }).WebAssembly;

export const webAssemblyPageBytes = 65_536;

/**
 * Starts a module when it is first asked for. One instance serves all, since each reserves gigabytes of address space.
 * There is none where that is refused.
 */
export function sharedInstance<Exports, User>(base64: string, use: (exports: Exports) => User): () => User | undefined {
  let user: User | null | undefined;
  return () => {
    try {
      if (user === undefined) {
        const module = new webAssembly.Module(Buffer.from(base64, 'base64'));
        user = use(new webAssembly.Instance(module, {}).exports as Exports);
      }
    } catch {
      user = null;
    }
    return user ?? undefined;
  };
}
