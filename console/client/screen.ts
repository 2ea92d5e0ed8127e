import { styleText } from 'node:util';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'blue' | 'magenta' | 'cyan';

export function styled(style: Style | undefined, text: string): string {
  const isPlain = !style || process.env.NO_COLOR || process.env.TERM === 'dumb';
  return isPlain ? text : styleText(style, text);
}

export interface ScreenContent {
  /** None is wider than the screen, and there are no more than it has rows. */
  readonly lines: readonly string[];
  readonly cursor?: { readonly row: number; readonly column: number };
}

/** The terminal, as text that stays, and below it a frame that is drawn again and again. */
export class Screen {
  #frame: ScreenContent | undefined;

  /** The last column is left free, because terminals differ in what they do once it is filled. */
  get columns(): number {
    return Math.max(20, process.stdout.columns || 80) - 1;
  }

  get rows(): number {
    return Math.max(6, process.stdout.rows || 24);
  }

  show(frame: ScreenContent | undefined): void {
    this.#draw('', frame);
  }

  clear(): void {
    this.#frame = undefined;
    process.stdout.write('\x1b[H\x1b[2J');
  }

  /** Writes whole lines above the frame. */
  print(text: string): void {
    this.#draw(text, this.#frame);
  }

  #draw(text: string, frame: ScreenContent | undefined): void {
    const up = (rows: number) => (rows > 0 ? `\x1b[${rows}A` : '');
    const rowOf = ({ cursor, lines }: ScreenContent) => cursor?.row ?? lines.length - 1;
    const erase = this.#frame ? `\r${up(rowOf(this.#frame))}\x1b[J` : '';
    const place = frame?.cursor
      ? `${up(frame.lines.length - 1 - frame.cursor.row)}\x1b[${frame.cursor.column + 1}G`
      : '';
    this.#frame = frame;
    process.stdout.write(erase + text + (frame?.lines.join('\n') ?? '') + place);
  }
}
