import { readFileSync } from 'node:fs';
import { fileFailure } from '../connectors/filesystem/local-files.ts';

/** The text of a SQL script. The path `-` is standard input. */
export function readScript(path: string): string {
  try {
    return new TextDecoder().decode(readFileSync(path === '-' ? 0 : path));
  } catch (error) {
    throw fileFailure(`read the script ${path}`, error);
  }
}
