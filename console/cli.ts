import { Command } from 'commander';

export async function main(args: readonly string[]): Promise<number> {
  await new Command('freshet').parseAsync(args, { from: 'user' });
  return 0;
}
