// What a run under --watch tells the process that watches it: the files that it reads and writes.
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isHidden } from '../engine/connectors/filesystem/file-store.ts';
import { connectorOf, sourceOf } from '../engine/connectors/registry.ts';
import { newToken } from '../engine/embedded/checkpoints.ts';
import { hearOfUserFiles } from '../engine/embedded/user-files.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { codeOf } from '../engine/support/files.ts';

export interface Input {
  readonly path: string;
  /** Set for a folder of which only the names count, since a file that is imported is missing from it. */
  readonly isListing: boolean;
  /** What it was like before it was read. */
  readonly stamp: string;
}

export interface Output {
  readonly folder: string;
  /** The names of the run's files hold it. */
  readonly jobId: string;
}

export interface RunReport {
  readonly input?: Input;
  readonly output?: Output;
}

/** Changes when the file does, or any that a source would read in the folder. Files are polled, which works on any file system. */
export function stampOf({ path, isListing }: Omit<Input, 'stamp'>): string {
  try {
    const stats = statSync(path);
    if (!stats.isDirectory()) return `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
    const names = readdirSync(path).filter((name) => (isListing ? !name.startsWith('.') : !isHidden(name)));
    return names.map((name) => (isListing ? name : `${name} ${stampOf({ path: join(path, name), isListing })}`)).join();
  } catch (error) {
    return String(codeOf(error));
  }
}

function fullPathOf(path: string): string {
  return resolve(path.replace(/^file:(\/\/)?/, ''));
}

export function inputOf(path: string, isListing = false): Input {
  const place = { path: fullPathOf(path), isListing };
  return { ...place, stamp: stampOf(place) };
}

function report(freshet: RunReport): void {
  process.send?.({ freshet });
}

export function joinWatcher(): void {
  // A run does not outlive its watcher, and the channel does not keep it alive.
  process.on('disconnect', () => process.exit(1));
  process.channel?.unref();
  hearOfUserFiles((path, isListing) => report({ input: inputOf(path, isListing) }));
}

/** Gives the id to run the job under. */
export function reportJob({ nodes }: JobGraph, deadLetterFolder: string): string {
  const jobId = newToken();
  report({ output: { folder: fullPathOf(deadLetterFolder), jobId } });
  for (const node of nodes) {
    if (node.kind !== 'source' && node.kind !== 'sink') continue;
    const { filesPath, localFiles = [] } = connectorOf(node.table);
    for (const path of localFiles) report({ input: inputOf(path) });
    if (filesPath === undefined) continue;
    if (node.kind === 'sink') report({ output: { folder: fullPathOf(filesPath), jobId } });
    // A source that never ends finds new files by itself.
    else if (sourceOf(node.table).bounded) report({ input: inputOf(filesPath) });
  }
  return jobId;
}
