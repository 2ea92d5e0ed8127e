import { execFile } from 'node:child_process';

/** The simulation is run bundled, as `npm run simulate` runs it, because a test runner loads modules in real time. */
export function simulate(...args: string[]): Promise<string> {
  return new Promise((resolve) => {
    execFile(process.execPath, ['scripts/simulate.js', ...args], (_error, stdout, stderr) => resolve(stderr + stdout));
  });
}
