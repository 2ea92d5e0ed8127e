import { basename } from 'node:path';
import { isProgram } from '../../engine/api/job-file.ts';
import { readScript } from '../../engine/embedded/read-script.ts';
import type { JobFile } from './protocol.ts';

export function jobFile(file: string, details: Partial<JobFile>): JobFile {
  const script = isProgram(file) ? undefined : readScript(file);
  return { name: basename(file), ...details, file, script };
}
