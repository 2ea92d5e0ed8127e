// The package `freshet`. All that is exported here is promised for good.

export type { AsyncCache, AsyncRetryStrategy } from '../expr/async/options.ts';
export type {
  AggregateFunction,
  AggregatingState,
  ListState,
  MapState,
  ReadonlyMapState,
  ValueState,
} from '../operators/datastream/state-types.ts';
export type {
  Evictor,
  EvictorContext,
  TimerService,
  TimestampedValue,
  TimeWindow,
  Trigger,
  TriggerContext,
  TriggerResult,
} from '../operators/datastream/window-types.ts';
export type { Duration } from '../support/duration.ts';
export { FreshetError } from '../support/errors.ts';
export type { CustomConnector, CustomFormat, TableInfo } from '../types/custom.ts';
export type { BroadcastConnectedStream, BroadcastStream, ConnectedStreams } from './datastream/connected.ts';
export type { AsyncOptions, DataStream, DataStreamSink, KeyedStream } from './datastream/data-stream.ts';
export { type ExecuteOptions, type JobExecutionResult, StreamExecutionEnvironment } from './datastream/environment.ts';
export { CountEvictor, DeltaEvictor, TimeEvictor } from './datastream/evictors.ts';
export {
  type KeyedContext,
  type KeyedProcessFunction,
  OutputTag,
  type ProcessContext,
  type ProcessWindowFunction,
  type WindowContext,
} from './datastream/functions.ts';
export {
  aggregatingState,
  listState,
  mapState,
  reducingState,
  type StateDescriptor,
  valueState,
} from './datastream/state.ts';
export {
  ContinuousEventTimeTrigger,
  ContinuousProcessingTimeTrigger,
  CountTrigger,
  EventTimeTrigger,
  PurgingTrigger,
} from './datastream/triggers.ts';
export { type WatermarkContext, type WatermarkGenerator, WatermarkStrategy } from './datastream/watermarks.ts';
export {
  EventTimeSessionWindows,
  GlobalWindows,
  ProcessingTimeSessionWindows,
  SlidingEventTimeWindows,
  SlidingProcessingTimeWindows,
  TumblingEventTimeWindows,
  TumblingProcessingTimeWindows,
  type WindowAssigner,
  windowAssigner,
} from './datastream/window-assigners.ts';
export type { WindowedStream } from './datastream/windowed-stream.ts';
export { defineConnector, defineFormat } from './declarations.ts';
export type { Change, InputOf, RowOf } from './sql-types.ts';
export { type Column, call, callSql, interval, lit, rowCount } from './table/column.ts';
export { StreamTableEnvironment } from './table/environment.ts';
export { aggregateFunction, asyncScalarFunction, scalarFunction, tableFunction } from './table/functions.ts';
export type { StatementSet, TableResult } from './table/results.ts';
export type { Table } from './table/table.ts';
export { defineTable, type TableDescriptor } from './table-descriptor.ts';
