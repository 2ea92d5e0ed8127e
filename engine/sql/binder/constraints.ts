import { castTo } from '../../expr/cast.ts';
import { type Expression, literal } from '../../expr/expression.ts';
import { allColumns, filter, operator, project } from '../../plan/logical/build.ts';
import type { Relation } from '../../plan/relation.ts';
import type { JobSettings } from '../../runtime/graph/settings.ts';
import type { Place } from '../../support/errors.ts';
import { Options } from '../../support/options.ts';
import { INT, lengthMax, STRING, withNullability } from '../../types/data-type.ts';
import type { TableRef } from '../../types/table.ts';
import { bareTypeName } from '../../types/text.ts';

export const notNullKey = 'table.exec.sink.not-null-enforcer';
export const lengthKey = 'table.exec.sink.type-length-enforcer';

export function readEnforcers(options: Options) {
  return {
    nulls: options.choice(notNullKey, ['ERROR', 'DROP']) ?? 'ERROR',
    lengths: options.choice(lengthKey, ['IGNORE', 'TRIM_PAD', 'ERROR']) ?? 'IGNORE',
  };
}

export function hasLegacyCasts({ options }: JobSettings): boolean {
  return options['table.exec.legacy-cast-behaviour']?.toUpperCase() === 'ENABLED';
}

/** Holds rows to the NOT NULL and the lengths that the table declares, as the two enforcer settings say. */
export function enforceConstraints(rows: Relation, table: TableRef, settings: JobSettings, at: Place): Relation {
  const { nulls, lengths } = readEnforcers(new Options(settings));
  const checked = (value: Expression, condition: Expression, message: string, hint: string): Expression => {
    const args = [value, condition, literal(message, STRING), literal(hint, STRING)];
    return { kind: 'call', name: '$ASSERT', args, type: value.type, at };
  };
  const required: Expression[] = [];
  const values = allColumns(rows).map((given, i) => {
    const field = table.fields[i];
    if (!field) return given;
    const { type } = field;
    const subject = `The column ${field.name} of ${table.name}`;
    let value = given;
    if (!type.nullable && given.type.nullable) {
      const isPresent = operator('IS NOT NULL', given);
      const hint = `Use COALESCE, or SET '${notNullKey}' = 'DROP' to skip such rows.`;
      if (nulls === 'DROP') required.push(isPresent);
      else value = checked(value, isPresent, `${subject} is NOT NULL, but a row has NULL there.`, hint);
    }
    if (!('length' in type) || type.length === lengthMax) return value;
    // Flink's INSERT casts to the declared type, so only its legacy cast leaves a length alone.
    if (lengths === 'IGNORE' && hasLegacyCasts(settings)) return value;
    if (lengths !== 'ERROR') return castTo(value, withNullability(type, value.type.nullable), 'explicit', at);
    const length = operator(type.kind.endsWith('CHAR') ? 'CHAR_LENGTH' : '$OCTET_LENGTH', given);
    const fits = operator(
      'IS NOT FALSE',
      operator(type.kind.startsWith('VAR') ? '<=' : '=', length, literal(type.length, INT)),
    );
    const hint = `CAST the value, or SET '${lengthKey}' = 'TRIM_PAD'.`;
    return checked(value, fits, `${subject} is ${bareTypeName(type)}, but a value has another length.`, hint);
  });
  return project(
    filter(rows, required, at),
    values,
    rows.fields.map((field) => field.name),
  );
}
