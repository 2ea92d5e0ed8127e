// Works out TypeScript types from SQL's, by the mapping in js-values.ts.

export type { Change } from '../types/js-values.ts';

/** A DECIMAL comes as text, so that no digit is lost. */
export type Decimal = `${number}`;

type Starting<Prefix extends string> = `${Prefix}${string}`;

type BareValue<Type extends string> = Type extends `ARRAY<${infer Element}>`
  ? SqlValue<Element>[]
  : Type extends `MAP<${infer Key}, ${infer Value}>`
    ? Map<SqlValue<Key>, SqlValue<Value>>
    : Type extends Starting<'ROW'>
      ? Record<string, unknown>
      : Type extends Starting<'TIMESTAMP_LTZ'> | `${string}LOCAL TIME ZONE`
        ? Date
        : Type extends Starting<'STRING' | 'VARCHAR' | 'CHAR' | 'DATE' | 'TIME'>
          ? string
          : Type extends 'BIGINT'
            ? number | bigint
            : Type extends Starting<'TINYINT' | 'SMALLINT' | 'INT' | 'FLOAT' | 'DOUBLE'>
              ? number
              : Type extends Starting<'DEC' | 'NUMERIC'>
                ? Decimal
                : Type extends Starting<'BYTES' | 'BINARY' | 'VARBINARY'>
                  ? Uint8Array
                  : Type extends 'BOOLEAN'
                    ? boolean
                    : unknown;

/** What a program gets for a value of a SQL type, such as `string | null` for `'STRING'`. */
export type SqlValue<Type extends string> = Type extends `${infer Stored} METADATA${string}`
  ? SqlValue<Stored>
  : Type extends `${infer Bare} NOT NULL`
    ? BareValue<Bare>
    : BareValue<Type> | null;

/** What a program may give for one. */
export type SqlInput<Type extends string> =
  | SqlValue<Type>
  | (null extends SqlValue<Type> ? undefined : never)
  | (Type extends Starting<'DEC' | 'NUMERIC'> ? string | number : never)
  | (Type extends Starting<'TIMESTAMP' | 'DATE'> ? Date | string : never)
  | (Type extends Starting<'TIMESTAMP'> ? number : never);

/** Each column's type as in CREATE TABLE, such as `{ id: 'STRING NOT NULL', day: 'AS CAST(ts AS DATE)' }`. */
export type ColumnTypes = Readonly<Record<string, string>>;

export type Simplify<T> = { [Name in keyof T]: T[Name] } & {};

/** The rows that a program reads from such columns. */
export type RowOf<Columns extends ColumnTypes> = Simplify<{
  -readonly [Name in keyof Columns]: SqlValue<Columns[Name]>;
}>;

type Written<Columns extends ColumnTypes, Needed extends boolean> = {
  [Name in keyof Columns]: Columns[Name] extends Starting<'AS '> | `${string} VIRTUAL`
    ? never
    : (null extends SqlValue<Columns[Name]> ? false : true) extends Needed
      ? Name
      : never;
}[keyof Columns];

/** The rows that a program may write to them. */
export type InputOf<Columns extends ColumnTypes> = Simplify<
  { readonly [Name in Written<Columns, true>]: SqlInput<Columns[Name]> } & {
    readonly [Name in Written<Columns, false>]?: SqlInput<Columns[Name]>;
  }
>;
