import type { FreshetError, Place } from '../support/errors.ts';
import type { DataType } from '../types/data-type.ts';
import type { Row, Value } from '../types/value.ts';
import type { UserCollector } from './aggregates/collector.ts';
import type { AsyncCode } from './async/caller.ts';
import type { AsyncPolicy } from './async/options.ts';
import type { Call, Environment, Expression } from './expression.ts';

/** Everything about one scalar function or operator. */
export interface FunctionEntry {
  /** The canonical name, in upper case. */
  readonly name: string;
  readonly aliases?: readonly string[];
  /** How it is written. Several forms are separated by ` | `. */
  readonly signature: string;
  /** One line. */
  readonly help: string;
  /** Set when equal arguments can give different results. */
  readonly volatile?: boolean | 'without-arguments';
  /** Checks the arguments and types the call. It may give any equivalent expression. */
  resolve(site: CallSite): Expression;
  /** Gives the JavaScript expression for a call. It is absent when `resolve` always rewrites the call. */
  emit?(call: Call, scope: Scope): string;
  /** Set for a user's table function. Its call gives an array of rows. */
  readonly isTable?: boolean;
  /** In the place of `emit`, for a user's async function. */
  readonly awaited?: {
    /** What the function itself says. It holds over the job's settings. */
    readonly policy: Partial<AsyncPolicy>;
    code(env: Environment): AsyncCode<Row, Value>;
    /** Whether a NULL among the arguments makes the result NULL, with no call. */
    skips(args: Row): boolean;
    fault(error: unknown): FreshetError;
  };
  /** In the place of `emit`, for a user's aggregate function. */
  collector?(env: Environment, retracts: boolean): UserCollector<unknown[]>;
}

export interface FunctionFamily {
  readonly title: string;
  readonly entries: readonly FunctionEntry[];
}

/** A call that is being resolved. */
export interface CallSite {
  readonly args: readonly Expression[];
  readonly types: readonly DataType[];
  readonly timeZone: string;
  readonly at: Place | undefined;
  /** The call itself, nullable if any argument is, unless `nullable` says otherwise. */
  call(args: readonly Expression[], type: DataType, nullable?: boolean): Expression;
  /** Resolves a call of another function at the same place. */
  resolve(name: string, ...args: Expression[]): Expression;
  /** The error for arguments that do not fit. The hint defaults to the signature. */
  mismatch(hint?: string): Error;
}

/** A function that generated code calls with values of the types that its entry checked. */
export type Implementation = (...args: never[]) => Value;

/** What an entry writes its code with. Every string is a JavaScript expression. */
export interface Scope {
  readonly env: Environment;
  /** The name under which a value is bound. */
  constant(value: unknown): string;
  /** The name of a fresh local variable. */
  variable(): string;
  code(expression: Expression): string;
  /** The same, but a text or a list that lies in a column may come as an `InPlace`. */
  inPlace(expression: Expression): string;
  /** Evaluates each argument once. The result is NULL if any of them is, and otherwise `body` of their values. */
  strict(args: readonly Expression[], body: (...values: string[]) => string, codeOfFirst?: Scope['code']): string;
  /** Binds a function, whose FreshetErrors get the call's place. */
  located(call: Call, run: Implementation): string;
}
