import { FreshetError, type Place } from '../../support/errors.ts';
import { suggest } from '../suggest.ts';
import type { FromOf, TableArgument } from '../syntax/query.ts';

export function wrongArguments(name: string, usage: string, at: Place): FreshetError {
  return new FreshetError(`These are not the arguments that ${name} takes.`, { at, hint: usage });
}

/** The argument for each parameter, whether it was given by position or by name. */
export function arrangeArguments(
  { name, args }: FromOf<'function'>,
  parameters: readonly string[],
  usage: string,
): (TableArgument | undefined)[] {
  const arranged: (TableArgument | undefined)[] = parameters.map(() => undefined);
  for (const [i, arg] of args.entries()) {
    const position = arg.name ? parameters.indexOf(arg.name.text.toUpperCase()) : i;
    if (arg.name && position < 0)
      throw new FreshetError(`${name} has no parameter ${arg.name.text}.`, {
        at: arg.name.at,
        hint: suggest(arg.name.text, parameters, 'parameters'),
      });
    if (position >= parameters.length || arranged[position]) throw wrongArguments(name, usage, arg.at);
    arranged[position] = arg;
  }
  return arranged;
}
