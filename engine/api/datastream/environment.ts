import { bindScan } from '../../sql/binder/tables.ts';
import { addConnector, addFormat } from '../../sql/statements/custom.ts';
import { FreshetError } from '../../support/errors.ts';
import { callSite } from '../../support/user-code.ts';
import type { CustomConnector, CustomFormat } from '../../types/custom.ts';
import { toElements } from '../bridge.ts';
import { Pipeline } from '../pipeline.ts';
import type { ColumnTypes, RowOf } from '../sql-types.ts';
import { catalogTable, type TableDescriptor } from '../table-descriptor.ts';
import { DataStream } from './data-stream.ts';
import { collectionFlow, iterableFlow } from './endpoints.ts';
import { Flow } from './flow.ts';
import { map } from './steps.ts';
import type { WatermarkStrategy } from './watermarks.ts';

export interface ExecuteOptions {
  /** Where to keep checkpoints. With one, a run goes on where the last one stopped. */
  readonly stateFolder?: string;
  /** Stops the job cleanly: it commits, and finishes its open files. */
  readonly signal?: AbortSignal;
}

export interface JobExecutionResult {
  /** False if the job was stopped before its input ended. */
  readonly finished: boolean;
  /** Rows read from sources, written to sinks, dropped as late, and set aside as bad. */
  readonly read: number;
  readonly written: number;
  readonly late: number;
  readonly setAside: number;
}

async function* skipping<T>(values: AsyncIterable<T> | Iterable<T>, count: number): AsyncGenerator<T> {
  let index = 0;
  for await (const value of values) if (index++ >= count) yield value;
}

/** Where a program makes its sources, and starts its job. */
export class StreamExecutionEnvironment {
  /** @internal */
  readonly pipeline = new Pipeline();

  private constructor() {}

  /** `configuration` has the keys of SQL's SET. */
  static getExecutionEnvironment(configuration: Readonly<Record<string, string>> = {}): StreamExecutionEnvironment {
    return new StreamExecutionEnvironment().configure(configuration);
  }

  configure(configuration: Readonly<Record<string, string>>): this {
    for (const [key, value] of Object.entries(configuration)) this.pipeline.set(key, String(value));
    return this;
  }

  /** How many partitions each keyed step has when the job is deployed. One process always runs one. */
  setParallelism(parallelism: number): this {
    return this.configure({ 'parallelism.default': String(parallelism) });
  }

  /** In batch mode nothing is late, and a rolling aggregate emits only its last value. */
  setRuntimeMode(mode: 'streaming' | 'batch'): this {
    return this.configure({ 'execution.runtime-mode': mode });
  }

  /** Lets tables use a connector of your own, as `'connector' = name`. */
  registerConnector(name: string, connector: CustomConnector): this {
    addConnector(this.pipeline.session, name, connector, callSite());
    return this;
  }

  /** Lets tables use a format of your own, as `'format' = name`. */
  registerFormat(name: string, format: CustomFormat): this {
    addFormat(this.pipeline.session, name, format, callSite());
    return this;
  }

  /** A few values, which become part of the job's plan. */
  fromData<T>(values: Iterable<T> & object): DataStream<T> {
    return new DataStream(collectionFlow(this.pipeline, values));
  }

  /** The whole numbers from `from` to `to`, both included. */
  fromSequence(from: number, to: number): DataStream<number> {
    if (!Number.isSafeInteger(from) || !Number.isSafeInteger(to))
      throw new FreshetError(`There is no sequence from ${from} to ${to}.`, {
        at: callSite(),
        hint: 'Give whole numbers.',
      });
    function* numbers({ offset }: { offset: number }) {
      for (let next = from + offset; next <= to; next++) yield next;
    }
    return new DataStream(iterableFlow(this.pipeline, 'sequence', numbers, { resumable: true }));
  }

  /**
   * The values of an iterable. A job that goes on from a checkpoint skips as many as it has had.
   * A function is given that number instead, and starts after so many. Only a function can be deployed.
   */
  fromAsyncIterable<T>(
    source: AsyncIterable<T> | ((start: { offset: number; signal: AbortSignal }) => AsyncIterable<T> | Iterable<T>),
  ): DataStream<T> {
    const resumable = typeof source === 'function';
    const resume = resumable
      ? source
      : ({ offset }: { offset: number }) => (offset ? skipping(source, offset) : source);
    return new DataStream(iterableFlow(this.pipeline, 'iterable', resume, { resumable }));
  }

  /** The lines of a file, or of the files in a folder, here or in S3. `--from` and tests know it as `name`. */
  readTextFile(path: string, name = 'text'): DataStream<string> {
    const options = { connector: 'filesystem', path, format: 'raw' };
    const { flow } = this.fromSource({ name, columns: { line: 'STRING' }, options });
    return new DataStream(
      map(flow, ({ line }: { line: string | null }) => line ?? '', { label: 'Lines', isImplied: true }),
    );
  }

  /** The rows of any connector's table. With a strategy, each shard or file has a watermark of its own. */
  fromSource<const Columns extends ColumnTypes>(
    table: TableDescriptor<Columns>,
    watermarks?: WatermarkStrategy<NoInfer<RowOf<Columns>>>,
  ): DataStream<RowOf<Columns>> {
    const { session } = this.pipeline;
    const scan = bindScan(catalogTable(table, session), [], session.context(), callSite());
    const stream = new DataStream<RowOf<Columns>>(new Flow(this.pipeline, toElements(scan, { asChanges: false }), {}));
    return watermarks ? stream.assignTimestampsAndWatermarks(watermarks) : stream;
  }

  /** Runs the sinks that have been added since the last call, as one job, until its input ends. */
  async execute(jobName?: string, options: ExecuteOptions = {}): Promise<JobExecutionResult> {
    const { pipeline } = this;
    if (pipeline.outputs.length === 0)
      throw new FreshetError('This job has no sink.', {
        at: callSite(),
        hint: 'End a stream with print() or sinkTo().',
      });
    if (jobName !== undefined && pipeline.session.settings.name === undefined) pipeline.set('pipeline.name', jobName);
    const { finished, counters } = await pipeline.run(pipeline.outputs.splice(0), options);
    const { read, written, late, setAside } = counters;
    return { finished, read, written, late, setAside };
  }
}
