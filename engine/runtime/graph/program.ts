import type { Program } from '../../connectors/program.ts';
import type { Services } from '../../connectors/services.ts';
import type { JobGraph } from './job-graph.ts';

const programs = new WeakMap<JobGraph, Program>();

/** The code that goes with a graph that was planned in this process. Whoever plans it fills it in. */
export function programOf(graph: JobGraph): Program {
  const program = programs.get(graph) ?? {
    functions: new Map(),
    operators: new Map(),
    sources: new Map(),
    sinks: new Map(),
    connectors: new Map(),
    formats: new Map(),
  };
  programs.set(graph, program);
  return program;
}

/** For a graph that was made from another, or read back from storage. */
export function shareProgram(from: JobGraph, to: JobGraph): JobGraph {
  programs.set(to, programOf(from));
  return to;
}

/** The services, lending the graph's code too. */
export function withProgram(services: Services, graph: JobGraph): Services {
  return { ...services, program: programOf(graph) };
}
