import { readScript } from '../../engine/local/read-script.ts';
import type { JobGraph } from '../../engine/runtime/job-graph.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { Redirects } from '../redirects.ts';
import type { JobFile } from './protocol.ts';

export async function loadFile(source: JobFile, warn: (text: string) => void): Promise<JobGraph> {
  const { file, script, set } = source;
  const redirects = new Redirects(source);
  const options = { file: source.name, options: set, redirect: redirects.apply, warn };
  const { graph } = planScript(script ?? readScript(file), options);
  redirects.requireAllUsed();
  return graph;
}
