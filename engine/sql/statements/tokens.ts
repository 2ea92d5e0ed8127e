import { holdsToken, tokenHint } from '../../connectors/shared/placeholders.ts';
import { FreshetError, type Place } from '../../support/errors.ts';

/** Planning computes with literals and settings, so it would compute with a token's placeholder. */
export function refuseTokensOutsideOptions(syntax: unknown): void {
  if (typeof syntax !== 'object' || syntax === null) return;
  const { kind, text, option, at } = syntax as { kind?: string; text?: string; option?: { value: string }; at?: Place };
  const isLiteral = kind === 'string' || kind === 'temporal' || kind === 'interval';
  const value = kind === 'set' ? option?.value : isLiteral ? text : undefined;
  if (value !== undefined && holdsToken(value))
    throw new FreshetError(`A ${isLiteral ? 'literal' : 'setting'} cannot hold a CDK token.`, { at, hint: tokenHint });
  for (const part of Object.values(syntax)) refuseTokensOutsideOptions(part);
}
