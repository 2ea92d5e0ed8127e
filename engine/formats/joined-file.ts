import { contentOfPieces } from '../support/bytes.ts';
import type { Encoder } from './format.ts';

/** For a format whose file is its pieces, one after another, after some bytes at its start. */
export function joinedFile(start: readonly Uint8Array[] = []): Pick<Encoder, 'finishFile' | 'openFile'> {
  return {
    finishFile: async (pieces) => contentOfPieces([...start, ...pieces]),
    openFile() {
      const unwritten = [...start];
      return { add: (piece) => [...unwritten.splice(0), piece], finish: () => unwritten };
    },
  };
}
