import { useLayoutEffect, useRef, useState } from 'preact/hooks';

export interface Series {
  readonly name: string;
  readonly values: readonly (number | null)[];
}

interface ChartProps {
  readonly labels: readonly string[];
  readonly series: readonly Series[];
  readonly format: (value: number) => string;
  readonly bars?: boolean;
  readonly height?: number;
}

const margin = { left: 58, right: 14, top: 10, bottom: 24 };
const labelWidth = 130;

/** A round number at or above the value, whose half is round too. */
function roundUp(value: number): number {
  if (value <= 0) return 0;
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 1.2, 1.6, 2, 3, 4, 6, 8].find((step) => step * unit >= value) ?? 10);
}

function linePath(values: Series['values'], x: (index: number) => number, y: (value: number) => number): string {
  const command = (index: number) => ((values[index - 1] ?? null) === null ? 'M' : 'L');
  return values.map((value, index) => (value === null ? '' : `${command(index)}${x(index)},${y(value)}h0`)).join('');
}

export function useWidth() {
  const ref = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(600);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry.contentRect.width));
    if (ref.current) observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return { ref, width };
}

/** The legend gives the values under the pointer, or else the latest. */
export function Chart({ labels, series, format, bars, height = 150 }: ChartProps) {
  const { ref, width } = useWidth();
  const [pointed, setPointed] = useState<number>();
  const all = series.flatMap(({ values }) => values.filter((value) => value !== null));
  const low = 0 - roundUp(-Math.min(0, ...all));
  const high = roundUp(Math.max(0, ...all)) || (low < 0 ? 0 : 1);
  // A bar stands in the middle of its slot, and a line runs from edge to edge.
  const inset = bars ? 0.5 : 0;
  const slot = (width - margin.left - margin.right) / Math.max(1, labels.length - 1 + 2 * inset);
  const x = (index: number) => margin.left + slot * (index + inset);
  const y = (value: number) => margin.top + ((high - value) / (high - low)) * (height - margin.top - margin.bottom);
  const labelEvery = Math.ceil(labelWidth / slot);
  const barWidth = Math.min(48, (slot * 0.7) / series.length);
  const shown = Math.min(pointed ?? Infinity, labels.length - 1);
  const point = ({ offsetX }: PointerEvent) =>
    setPointed(Math.max(0, Math.round((offsetX - margin.left) / slot - inset)));
  const barsOf = (values: Series['values'], order: number) =>
    values.map(
      (value, index) =>
        `M${x(index) + (order - series.length / 2) * barWidth},${y(0)}V${y(value ?? 0)}h${barWidth}V${y(0)}z`,
    );

  return (
    <div class="chart" ref={ref}>
      <p class="legend">
        {series.map(({ name, values }, order) => (
          <span key={order} class={`series-${order}`}>
            {name} <b>{typeof values[shown] === 'number' ? format(values[shown]) : '–'}</b>
          </span>
        ))}
        <small>{labels[shown]}</small>
      </p>
      <svg
        width={width}
        height={height}
        role="img"
        aria-label={`Chart of ${series.map(({ name }) => name).join(' and ')}`}
        onPointerMove={point}
        onPointerLeave={() => setPointed(undefined)}
      >
        {[low, (low + high) / 2, high].map((value) => (
          <g key={value}>
            <line x1={margin.left} x2={width - margin.right} y1={y(value)} y2={y(value)} />
            <text x={margin.left - 8} y={y(value) + 4} text-anchor="end">
              {format(value)}
            </text>
          </g>
        ))}
        {labels.map((label, index) =>
          index % labelEvery === labelEvery >> 1 && x(index) < width - 40 ? (
            <text key={index} x={x(index)} y={height - 6} text-anchor="middle">
              {label.length > 19 ? `${label.slice(0, 18)}…` : label}
            </text>
          ) : null,
        )}
        {pointed !== undefined && <line x1={x(shown)} x2={x(shown)} y1={margin.top} y2={height - margin.bottom} />}
        {series.map(({ values }, order) => (
          <path
            key={order}
            class={`series-${order} ${bars ? 'bars' : 'line'}`}
            d={bars ? barsOf(values, order).join('') : linePath(values, x, y)}
          />
        ))}
      </svg>
    </div>
  );
}

export function Sparkline({ values }: { values: readonly number[] }) {
  const high = Math.max(1, ...values);
  const path = linePath(
    values,
    (index) => 2 + (96 * index) / Math.max(1, values.length - 1),
    (value) => 22 - (value / high) * 18,
  );
  return (
    <svg class="sparkline" width="100" height="24" aria-hidden="true">
      <path class="series-0 line" d={path} />
    </svg>
  );
}
