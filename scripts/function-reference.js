import { aggregateEntries } from '../engine/expr/aggregates/resolve.ts';
import { functionFamilies } from '../engine/expr/functions/catalog.ts';

const introduction = `# Functions

<!-- Generated from the functions' entries by \`npm run docs:functions\`. -->

Unless its line says otherwise, a function gives NULL when an argument is NULL. Square brackets mark what may be left out.
Regular expressions, date patterns and format strings are Java's, as in Flink. [Differences](differences.md) lists where the answers differ.
`;

const cell = (text) => text.replaceAll('|', '\\|');

function row({ signature, help, aliases = [] }) {
  const forms = signature.split(' | ').map((form) => `\`${cell(form)}\``);
  const others = aliases
    .filter((alias) => !signature.includes(`${alias}(`))
    .map((alias) => ` Also called \`${alias}\`.`);
  return `| ${forms.join('<br>')} | ${cell(help)}${others.join('')} |`;
}

function section({ title, entries }) {
  return [`## ${title}`, '', '| Written | Gives |', '| --- | --- |', ...entries.map(row), ''].join('\n');
}

/** The text of docs/functions.md. */
export function functionReference() {
  const families = [...functionFamilies, { title: 'Aggregates and ranking', entries: aggregateEntries }];
  return [introduction, ...families.map(section)].join('\n');
}
