const COLOURS = `
:root {
  color-scheme: light dark;
  --page: #f6f5f2; --card: #fff; --line: #e6e3dd; --track: #f0eeea; --text: #1f2328; --muted: #666b73;
  --accent: #b4500f; --warm: #f5b183; --cold: #2f6fde; --rate: #b9c0c9; --good: #1a8f4c;
  --leased: #11796f; --idle: #9bd8cf; --connecting: #2f6fde; --queued: #d1342f;
  --trouble: #8a4b00; --trouble-fill: #fdf0d5; --alarm-fill: #fdeceb;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #111316; --card: #1a1d21; --line: #2c3036; --track: #24282d; --text: #e8eaed; --muted: #9aa1ab;
    --accent: #f5a367; --warm: #b56a36; --cold: #6ea8ff; --rate: #565e69; --good: #45c57c;
    --leased: #45cdbb; --idle: #27625b; --connecting: #6ea8ff; --queued: #ff7169;
    --trouble: #f3c675; --trouble-fill: #3a2e15; --alarm-fill: #3a1d1c;
  }
}`;

const FRAME = `
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  max-width: 1400px; margin: 0 auto; padding: 20px 24px 24px; background: var(--page); color: var(--text);
  font: 14px/1.4 -apple-system, "Segoe UI", Inter, Roboto, "Liberation Sans", sans-serif;
  font-variant-numeric: tabular-nums;
}
h1, h2, h3, p, dl, dd { margin: 0; }
h1 { display: flex; gap: 9px; align-items: center; font-size: 20px; letter-spacing: -.02em; }
h1 svg { width: 26px; height: 26px; }
header { display: flex; flex-wrap: wrap; gap: 8px 16px; align-items: center; margin-bottom: 18px; }
nav { display: flex; gap: 16px; align-items: center; margin-left: auto; }
a { color: var(--muted); text-decoration: none; }
a:hover { color: var(--text); text-decoration: underline; }
button, input, select {
  height: 32px; padding: 0 11px; border: 1px solid var(--line); border-radius: 7px;
  background: var(--card); color: inherit; font: inherit;
}
button:enabled { cursor: pointer; }
button:disabled { opacity: .45; }
:focus-visible { outline: 2px solid var(--cold); outline-offset: 1px; }
code { padding: 6px 10px; border-radius: 6px; background: var(--track); font: 13px ui-monospace, monospace; }
#state { color: var(--muted); }
#state::before, .key::before {
  content: ""; display: inline-block; width: 8px; height: 8px; margin-right: 5px; border-radius: 2px;
  background: var(--tone, var(--muted));
}
#state::before { border-radius: 50%; }
[data-state=Live] #state { --tone: var(--good); }
[data-state=Offline] #state { --tone: var(--queued); }
[data-state=Offline] main { opacity: .6; filter: grayscale(1); }
.banner { margin-bottom: 14px; padding: 11px 16px; border: 1px solid var(--queued); border-radius: 10px; background: var(--alarm-fill); }
.tile, .panel { border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
.tiles { display: grid; grid-template-columns: repeat(2, minmax(0, 5fr)) minmax(0, 4fr) minmax(0, 6fr) minmax(0, 5fr); gap: 14px; margin-bottom: 14px; }
.tile { display: grid; grid-template-rows: auto 1fr; min-height: 140px; padding: 14px 16px; }
.tile h2 { color: var(--muted); font-size: 13px; font-weight: 500; }
.tile > div { display: flex; flex-direction: column; gap: 6px; }
.headline { margin-bottom: auto; font-size: 30px; font-weight: 600; letter-spacing: -.02em; }
.toolbar { display: flex; flex-wrap: wrap; gap: 8px; align-items: center; padding: 12px 16px; }
.toolbar h2 { margin-right: auto; font-size: 15px; }
.toolbar .note { margin-left: 4px; font-size: 13px; }
.panel + .panel { margin-top: 14px; }
#callers {
  display: grid; grid-template-columns: repeat(auto-fill, minmax(230px, 1fr)); gap: 10px 16px; margin: 0; padding: 0 16px 14px;
  list-style: none; overflow-wrap: anywhere;
}
.blank { display: grid; gap: 10px; justify-items: center; padding: 56px 16px; border-top: 1px solid var(--line); text-align: center; }
.blank p { color: var(--muted); }`;

const FIGURES = `
.note { color: var(--muted); font-size: 12px; font-weight: 400; }
.value { white-space: nowrap; }
.keys { display: flex; flex-wrap: wrap; gap: 0 10px; }
.key { white-space: nowrap; }
.leased { --tone: var(--leased); } .idle { --tone: var(--idle); } .connecting { --tone: var(--connecting); }
.queued { --tone: var(--queued); } .warm { --tone: var(--warm); } .cold { --tone: var(--cold); } .rate { --tone: var(--rate); }
.key.queued, .failed { color: var(--queued); font-weight: 600; }
.learned, .announced { color: var(--accent); }
.bar { display: flex; gap: 2px; height: 9px; margin: 5px 0 6px; overflow: hidden; border-radius: 3px; }
.bar:empty { background: var(--track); }
.bar i { min-width: 3px; background: var(--tone); }
.chart { flex: 1; height: 26px; overflow: hidden; border-radius: 3px; background: var(--page); }
.tile .chart { flex: none; }
.chart svg { display: block; width: 100%; height: 100%; }
.chart path { fill: var(--tone); }
.beside { display: flex; gap: 6px; align-items: center; }
.beside .chart { height: 16px; }
.beside .value { width: 46px; }
.chips { display: flex; flex-wrap: wrap; gap: 3px 5px; align-items: center; }
.chip { padding: 1px 7px; border-radius: 5px; background: var(--track); color: var(--text); font-size: 12px; white-space: nowrap; }
.chip.troubling { background: var(--trouble-fill); color: var(--trouble); }`;

const TABLE = `
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { padding: 10px; text-align: left; }
tr > :first-child { padding-left: 16px; }
thead th { padding-block: 6px; color: var(--muted); font-size: 12px; font-weight: 500; white-space: nowrap; }
thead th:nth-child(1) { width: 24%; }
thead th:nth-child(2) { width: 262px; }
thead th:nth-child(3), thead th:nth-child(5), thead th:nth-child(6) { width: 92px; }
thead th:nth-child(4) { width: 14%; }
thead, tbody { border-top: 1px solid var(--line); }
.urgent { box-shadow: inset 3px 0 var(--queued); }
.troubles td { padding: 0 16px 10px 31px; font-size: 12px; overflow-wrap: anywhere; }
.troubles p { color: var(--muted); }
.troubles b { margin-right: 4px; color: var(--queued); }
.troubles .rate-limit b { color: var(--trouble); }
.name {
  position: relative; display: block; max-width: 100%; height: auto; padding: 0 0 0 15px; border: 0; background: none;
  font-weight: 600; text-align: left; overflow-wrap: anywhere; user-select: text;
}
.name::before {
  content: ""; position: absolute; top: 7px; left: 0; width: 5px; height: 5px;
  border: solid var(--muted); border-width: 0 1.5px 1.5px 0; rotate: -45deg;
}
.name[aria-expanded=true]::before { top: 5px; rotate: 45deg; }
.name:hover { color: var(--accent); }
.name + .note { padding-left: 15px; }
.scheme { color: var(--muted); font-weight: 400; }
.unfolded td { padding: 0 16px 14px; }
.details { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 16px 40px; padding: 14px 15px; border-radius: 8px; background: var(--page); font-size: 13px; }
.details h3 { margin-bottom: 8px; font-size: 13px; }
dl { display: grid; grid-template-columns: auto 1fr; gap: 5px 16px; }
dd { overflow-wrap: anywhere; }
dt { color: var(--muted); }
@media (max-width: 1140px) {
  body { padding: 14px 12px; }
  .tiles { grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 10px; }
  .headline { font-size: 24px; }
  .toolbar h2 { width: 100%; }
  #filter { flex: 1; width: 120px; }
  thead { display: none; }
  table, tbody, .unfolded, .unfolded td, .troubles, .troubles td { display: block; }
  tbody > tr:first-child { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 10px 14px; padding: 12px 16px; }
  tbody > tr:first-child > * { padding: 0; }
  .troubles td { padding-left: 16px; }
  .tile:last-child { grid-column: 1 / -1; }
  td[data-column]::before { content: attr(data-column); display: block; color: var(--muted); font-size: 12px; }
  tbody th { grid-column: 1 / -1; }
  [data-column=Warm], [data-column=Closes] { order: 1; }
  [data-column=Closes] { grid-column: span 2; }
  [data-column=Connections] { grid-column: 1 / -1; }
}
@media (max-width: 620px) {
  .details { grid-template-columns: minmax(0, 1fr); }
  .details dl { grid-template-columns: 1fr; gap: 2px; }
  .details dd { margin-bottom: 6px; }
  [data-column=Warm], [data-column=Closes] { grid-column: 1 / -1; }
  nav a { display: none; }
}`;

export const STYLE = COLOURS + FRAME + FIGURES + TABLE;
