import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The package ships its source, from which functions are bundled. This file runs from there or from `dist/`. */
export function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'functions', 'lambda.ts')) && folder !== dirname(folder)) folder = dirname(folder);
  return folder;
}

export function packageManifest(): { version: string; devDependencies: Record<string, string> } {
  return JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));
}
