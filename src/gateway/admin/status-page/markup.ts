const MARK = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" aria-hidden="true">
<rect width="24" height="24" rx="6" fill="#e8702a"/>
<path d="M4.5 9l3.5 7 4-7.5 4 7.5 3.5-7" fill="none" stroke="#fff" stroke-width="2.2" stroke-linecap="round" stroke-linejoin="round"/>
</svg>`;

const tile = (id: string, heading: string): string =>
  `<section class="tile"><h2>${heading}</h2><div id="${id}"><div class="headline">–</div></div></section>`;

/** Every URL is relative, so that the page works under a proxy's prefix. */
export const markup = (style: string, script: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>warmline</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(MARK)}">
<style>${style}</style>
</head>
<body>
<header>
  <h1>${MARK}warmline</h1>
  <span id="state" role="status">Connecting</span>
  <nav><a href="metrics">Metrics</a><a href="v1/pools">JSON</a><button id="pause">Pause</button></nav>
</header>
<noscript><p class="banner">This page needs JavaScript. <code>warmline status</code> shows the same figures.</p></noscript>
<p id="offline" class="banner" role="alert" hidden><b>The daemon is not answering.</b> <span id="since"></span> Trying again…</p>
<main>
  <div class="tiles">
    ${tile('warmth', 'Warm requests')}
    ${tile('rate', 'Requests a second')}
    ${tile('failures', 'Failed requests')}
    ${tile('connections', 'Open connections')}
    ${tile('saved', 'Handshake time saved')}
  </div>
  <section class="panel">
    <div class="toolbar">
      <h2>Origins <span id="count" class="note"></span></h2>
      <input id="filter" type="search" placeholder="Filter by name" aria-label="Filter origins" spellcheck="false">
      <select id="order" aria-label="Order">
        <option value="urgency">Trouble, then busiest</option>
        <option value="failed">Most failures</option>
        <option value="cold">Most cold requests</option>
        <option value="closes">Most closes</option>
        <option value="open">Most connections</option>
        <option value="name">By name</option>
      </select>
      <span id="pager" hidden><button id="previous">Previous</button> <button id="next">Next</button></span>
    </div>
    <table id="origins" hidden>
      <thead><tr>
        <th>Origin</th>
        <th>Connections</th>
        <th>Requests</th>
        <th title="Requests that did not wait for a dial: in all, and since this page was opened">Warm</th>
        <th title="An estimate: each warm request is credited with the origin’s recent dial time">Time saved</th>
        <th title="The default, configured, announced by the origin, or learned from its closes">Idle timeout</th>
        <th>Closes</th>
      </tr></thead>
    </table>
    <div id="empty" class="blank" hidden>
      <h3>No pools yet</h3>
      <p>An origin appears here with its first request. Send one:</p>
      <code>warmline fetch https://example.com/</code>
    </div>
    <div id="unmatched" class="blank" hidden><h3>No origin matches the filter</h3></div>
  </section>
  <section class="panel">
    <div class="toolbar"><h2>Callers that hold the most</h2></div>
    <ul id="callers"></ul>
  </section>
</main>
<script type="module">${script}</script>
</body>
</html>
`;
