// npm run bench:chart. It draws the ratios of the table in docs/performance.md.
import { readFileSync, writeFileSync } from 'node:fs';

const rowPattern = /^\| `(\w+)` \| ([^|]+) \|.*\| ([\d.]+) \|$/gm;
const rows = [...readFileSync('docs/performance.md', 'utf8').matchAll(rowPattern)].map(([, name, title, ratio]) => ({
  label: `${name}: ${title}`,
  ratio: Number(ratio),
}));

const size = { labels: 430, bars: 400, margin: 50, row: 22 };
const width = size.labels + size.bars + size.margin;
const height = size.margin + rows.length * size.row + 10;
const pixelsPerRatio = size.bars / Math.max(...rows.map(({ ratio }) => ratio));

const bars = rows.map(({ label, ratio }, index) => {
  const y = size.margin + index * size.row;
  const length = Math.round(ratio * pixelsPerRatio);
  return [
    `<text x="${size.labels - 8}" y="${y + 12}" text-anchor="end">${label}</text>`,
    `<rect x="${size.labels}" y="${y}" width="${length}" height="16" fill="#2b7bb9"/>`,
    `<text x="${size.labels + length + 6}" y="${y + 12}">${ratio.toFixed(1)}</text>`,
  ].join('');
});
const flinkX = Math.round(size.labels + pixelsPerRatio);

writeFileSync(
  'docs/images/throughput.svg',
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="13">
<title>Events per CPU-second, as a multiple of Flink's</title>
<rect width="100%" height="100%" fill="white"/>
<text x="${size.labels}" y="20" font-weight="bold">Events per CPU-second, as a multiple of Flink's</text>
${bars.join('\n')}
<path d="M${flinkX} ${size.margin - 6}V${height - 8}" stroke="#d9480f" stroke-width="2"/>
<text x="${flinkX}" y="${size.margin - 10}" text-anchor="middle" fill="#d9480f">Flink</text>
</svg>
`,
);
