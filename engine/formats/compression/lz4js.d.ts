declare module 'lz4js' {
  const lz4: {
    /** Gives the offset that it has written up to. */
    decompressBlock(data: Uint8Array, output: Uint8Array, start: number, length: number, outputStart: number): number;
  };
  export default lz4;
}
