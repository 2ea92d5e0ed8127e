import { CodeBuilder } from '../../expr/codegen.ts';
import { columnReading, compileExpression } from '../../expr/compile.ts';
import { column, type Environment, type Expression } from '../../expr/expression.ts';
import { createOperator } from '../../operators/create.ts';
import type { GeneratorMemory, Operator, OperatorContext } from '../../operators/operator.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, ColumnBatch, emptyBatch, sizeOf, sliceBatch } from '../../types/batch.ts';
import { type Row, startOfTime, type Value } from '../../types/value.ts';
import type { SourceNode, ValuesNode } from '../graph/job-graph.ts';
import { FutureEvents, type FutureEventsOptions } from './future-events.ts';

export interface SourceRunnerOptions extends Pick<FutureEventsOptions, 'settings' | 'notice'> {
  /** The same context but for rejecting rows, which it does in the shape that they were read in. */
  readonly readContext: OperatorContext;
  /** The same again, for the rows that the program's steps take. */
  readonly codeContext?: OperatorContext;
}

/** Finds the first row with the highest watermark. Undefined if a row has no time, or a watermark below `lowestMs`. */
type LeaderFinder = (batch: ColumnBatch, lowestMs: number) => { index: number; watermarkMs: number } | undefined;

function leaderFinder(watermark: Expression, timeColumn: number, env: Environment): LeaderFinder {
  const code = new CodeBuilder(env);
  const time = timeColumn < 0 ? watermark : column(timeColumn, watermark.type);
  const { declarations, reset, read } = columnReading(code, [watermark, time]);
  return code.build(
    'batch, lowestMs',
    `${declarations}
    let index = 0, watermarkMs = -Infinity;
    for (let i = 0; i < batch.length; i++) {
      ${reset}
      if (${code.expression(time, read)} === null) return undefined;
      const ms = ${code.expression(watermark, read)};
      if (typeof ms !== 'number') continue;
      if (ms < lowestMs) return undefined;
      if (ms > watermarkMs) { index = i; watermarkMs = ms; }
    }
    return { index, watermarkMs };`,
  );
}

/** Computes a source's columns, and finds the watermark that each batch allows. It holds no state: hosts keep splits' watermarks. */
export class SourceRunner implements Operator {
  readonly #context: OperatorContext;
  readonly #codeContext: OperatorContext;
  readonly #node: SourceNode | ValuesNode;
  /** The projection, and then the program's steps, if the source has either. */
  readonly #steps: Operator[] = [];
  readonly #watermarkOf: ((row: Row) => Value) | undefined;
  readonly #timeColumn: number;
  readonly #future: FutureEvents;
  #findLeader: LeaderFinder | undefined;
  #highestMs = startOfTime;

  constructor(node: SourceNode | ValuesNode, context: OperatorContext, options: SourceRunnerOptions) {
    const { readContext, codeContext = readContext, settings, notice } = options;
    const { projections, code, watermark }: Partial<SourceNode> = node.kind === 'source' ? node : {};
    this.#node = node;
    this.#context = context;
    this.#codeContext = codeContext;
    if (projections) this.#steps.push(createOperator({ kind: 'calc', projections }, readContext));
    if (code) this.#steps.push(createOperator({ kind: 'user', code }, codeContext));
    this.#watermarkOf = watermark && compileExpression(watermark, context);
    this.#timeColumn = node.fields.findIndex((field) => field.type.timeAttribute === 'rowtime');
    const tableName = node.kind === 'source' ? node.table.name : node.label;
    this.#future = new FutureEvents({ source: node, tableName, settings, notice });
  }

  /** Says which split the next batch is from. */
  readFrom(split: GeneratorMemory | undefined): void {
    this.#codeContext.split = split;
  }

  /** The highest watermark of the rows since the last call. */
  takeWatermarkMs(): number {
    const highestMs = this.#highestMs;
    this.#highestMs = startOfTime;
    return highestMs;
  }

  onBatch(_input: number, read: Batch): void {
    const { output } = this.#context;
    let batch = read;
    for (const step of this.#steps) {
      for (let rest = batch; sizeOf(rest) > 0; ) {
        const taken = step.onBatch(0, rest, []);
        rest = taken ? sliceBatch(rest, taken) : emptyBatch;
      }
      batch = output.take();
    }
    if (!this.#watermarkOf) {
      output.addAll(batch);
      return;
    }
    const { watermarkMs, nowMs } = this.#context;
    const overtakenMs = this.#future.thresholdMs(watermarkMs, nowMs);
    if (batch instanceof ColumnBatch && this.#observeColumns(batch, overtakenMs)) {
      output.addAll(batch);
      return;
    }
    const { rows } = batch;
    let passedCount = 0;
    for (let i = 0; i < rows.length; i++) {
      if (this.#observe(rows[i], this.#watermarkOf, overtakenMs)) continue;
      output.addAll(sliceBatch(batch, passedCount, i));
      passedCount = i + 1;
    }
    output.addAll(passedCount === 0 ? batch : sliceBatch(batch, passedCount));
    this.#future.report(watermarkMs);
  }

  /** Gives false, and changes nothing, if some row must be looked at by itself. */
  #observeColumns(batch: ColumnBatch, overtakenMs: number): boolean {
    if (this.#node.kind !== 'source' || !this.#node.watermark) return false;
    this.#findLeader ??= leaderFinder(this.#node.watermark, this.#timeColumn, this.#context);
    try {
      const leader = this.#findLeader(batch, overtakenMs);
      if (leader === undefined) return false;
      if (leader.watermarkMs <= this.#highestMs) return true;
      this.#future.admit(batch.rowAt(leader.index), leader.watermarkMs, this.#context.nowMs);
      this.#highestMs = leader.watermarkMs;
      return true;
    } catch (error) {
      if (error instanceof FreshetError) return false;
      throw error;
    }
  }

  #observe(row: Row, watermarkOf: (row: Row) => Value, overtakenMs: number): boolean {
    try {
      if (this.#timeColumn >= 0 && row[this.#timeColumn] === null) throw this.#missingTime();
      const watermarkMs = watermarkOf(row);
      if (typeof watermarkMs !== 'number') return true;
      if (watermarkMs < overtakenMs) this.#future.overtaken(watermarkMs);
      if (watermarkMs > this.#highestMs) {
        this.#future.admit(row, watermarkMs, this.#context.nowMs);
        this.#highestMs = watermarkMs;
      }
      return true;
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      this.#context.reject(row, error);
      return false;
    }
  }

  #missingTime(): FreshetError {
    const { name } = this.#node.fields[this.#timeColumn];
    const table = this.#node.kind === 'source' ? this.#node.table : undefined;
    return new FreshetError(`A row of ${table?.name} has no event time: its ${name} is NULL or missing.`, {
      at: table?.at,
      hint: `Check that every record has ${name}, or put the watermark on a computed column that gives a default with COALESCE.`,
    });
  }
}
