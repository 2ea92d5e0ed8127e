import { basename } from 'node:path';
import { readScript } from '../../engine/local/read-script.ts';
import type { JobFile } from './protocol.ts';

export function jobFile(file: string, details: Partial<JobFile>): JobFile {
  const script = /\.[cm]?[jt]s$/i.test(file) ? undefined : readScript(file);
  return { name: basename(file), ...details, file, script };
}
