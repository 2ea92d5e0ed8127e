// What a plan holds where only a deploy knows the text. The functions and the CLI fill it in from the job's resources.

/** It stands for a CDK token. */
export const tokenPlaceholder = (name: string) => `\${cdk-token:${name}}`;
export const tokenPattern = /\$\{(cdk-token:[^}]+)\}/g;

export function holdsToken(text: string): boolean {
  return text.includes('${cdk-token:');
}

/** It stands for the name of the resource that a table is bound to. */
export const resourcePlaceholder = (tableName: string) => `\${cdk-resource:${tableName.replace(/[/}]/g, '_')}}`;

export function holdsResource(text: string): boolean {
  return text.includes('${cdk-resource:');
}

export const tokenHint =
  "A CDK token has its value only once the stack is deployed. It can stand in a table's option that takes free text, such as a name or an address.";
