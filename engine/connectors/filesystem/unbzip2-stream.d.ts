declare module 'unbzip2-stream' {
  /** It emits `data` and `error` while it is written to. */
  export default function unbzip2(): NodeJS.EventEmitter & { write(data: Uint8Array): void; end(): void };
}
