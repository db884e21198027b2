import { medianOf, type Result } from "./report.ts";

const panel = { width: 400, height: 108, label: 84, longestBar: 250, row: 21 };

/** CPU a request as an SVG: a panel of bars for each load, each with a scale of its own. */
export function chart(results: readonly Result[]): string {
  const [width, height] = [2 * panel.width + 20, Math.ceil(results.length / 2) * panel.height + 44];
  const panels = results.map((result, index) => {
    const [x, y] = [20 + (index % 2) * panel.width, 60 + Math.floor(index / 2) * panel.height];
    return `<g transform="translate(${x} ${y})"><text font-weight="bold">${result.load.title}</text>\n${bars(result)}</g>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%" height="100%" fill="#fff"/>
<text x="20" y="28" font-size="16">CPU time a request, in microseconds. Shorter is better.</text>
${panels.join("\n")}
</svg>\n`;
}

function bars({ samples }: Result): string {
  const figures = [...samples].map(([name, own]) => ({ name, cpu: medianOf(own, "cpuMicroseconds") }));
  const most = Math.max(...figures.map(({ cpu }) => cpu));
  const rows = figures.map(({ name, cpu }, row) => {
    const [y, length] = [22 + row * panel.row, Math.round((cpu / most) * panel.longestBar)];
    const bar = `<rect x="${panel.label}" y="${y - 12}" width="${length}" height="15" fill="${name === "stagecache" ? "#0969da" : "#afb8c1"}"/>`;
    return `<text y="${y}">${name}</text>${bar}<text x="${panel.label + length + 6}" y="${y}">${cpu.toFixed(0)}</text>`;
  });
  return rows.join("\n");
}
