import { type Cells, ResultTable } from '../../output/changes.ts';
import type { StartedStatement } from '../../session/views.ts';
import { call, messageOf } from '../server.ts';

export interface Cursor {
  readonly script: string;
  readonly position: number;
}

interface ResultPage {
  readonly jobID?: string;
  readonly isQueryResult?: boolean;
  readonly nextResultUri?: string;
  readonly results?: {
    readonly columns: readonly { readonly name: string; readonly logicalType: { readonly type: string } }[];
    readonly data: readonly { readonly kind: string; readonly fields: Cells }[];
  };
}

export const keptRowsMax = 100_000;
const repaintMs = 250;

/** One run of a statement. It follows the gateway's pages, and keeps the table that their changes come to. */
export class Query {
  readonly table = new ResultTable({ rowsMax: keptRowsMax, inPlace: true });
  columns: { readonly name: string; readonly type: string }[] = [];
  status: 'running' | 'finished' | 'stopped' | 'failed' = 'running';
  warnings: readonly string[] = [];
  problem: string | undefined;
  jobId: string | undefined;
  /** Set for an INSERT, whose job outlives the page. */
  isBackground = false;
  #session: string | undefined;

  async run(cursor: Cursor, repaint: () => void): Promise<void> {
    const timer = setInterval(repaint, repaintMs);
    try {
      const { session, resultUri, warnings } = await call<StartedStatement>('POST', '/console/sql/run', cursor);
      this.#session = session;
      this.warnings = warnings;
      for (let uri: string | undefined = resultUri; uri && this.status === 'running'; ) {
        const page: ResultPage = await call('GET', uri);
        this.#take(page);
        uri = page.nextResultUri;
      }
      this.end('finished');
    } catch (error) {
      if (this.status === 'running') this.problem = messageOf(error);
      this.end('failed');
    }
    clearInterval(timer);
    repaint();
  }

  end(status: Query['status']): void {
    if (this.status === 'running') this.status = status;
    // A session that cannot be closed expires.
    if (this.#session) call('DELETE', `/sessions/${this.#session}`).catch(() => {});
    this.#session = undefined;
  }

  #take({ results, jobID, isQueryResult }: ResultPage): void {
    if (!results) return;
    this.jobId = jobID;
    this.isBackground = jobID !== undefined && !isQueryResult;
    this.columns = results.columns.map(({ name, logicalType }) => ({ name, type: logicalType.type }));
    for (const { kind, fields } of results.data) this.table.apply(fields, kind);
  }
}
