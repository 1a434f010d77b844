"use strict";
(() => {
  const study = JSON.parse(document.getElementById("data").textContent);
  const sizes = new Map(study.sizes);
  const PALETTE = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999", "#B8A800"];
  const PARTS = ["mean", "low", "high", "count"];
  const MOST_LINES = 24;

  function unpacked({ bits, base64 }) {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    const values = bits === 64 ? new Float64Array(bytes.buffer) : new Float32Array(bytes.buffer);
    return Array.from(values, (x) => (Number.isFinite(x) ? (bits === 64 ? x : Number(x.toPrecision(7))) : null));
  }
  const coordinates = new Map(study.coordinates.map((c) => [c.name, { ...c, values: c.names ?? unpacked(c.numbers) }]));
  const measures = new Map(study.measures.map((m) => [m.name, m]));
  const part = (measure, name) => (Array.isArray(measure[name]) ? measure[name] : (measure[name] = unpacked(measure[name])));
  const offset = (dims, at) => dims.reduce((n, dim) => n * sizes.get(dim) + at.get(dim), 0);
  const valueAt = (name, at) => coordinates.get(name).values[offset(coordinates.get(name).dims, at)];
  const shown = (x) => (x === null ? "–" : typeof x === "number" ? String(Number(x.toPrecision(4))) : x);
  // Plotly reads a few tags in any text, so labels are given to it as entities.
  const plain = (text) => String(text).replace(/[&<>]/g, (letter) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[letter]);
  const indices = (dim) => (dim ? Array.from({ length: sizes.get(dim) }, (_, n) => n) : [0]);

  const chosen = { view: study.start.colour ? "map" : "lines", ...study.start };
  const held = new Map([...[...sizes].map(([dim, size]) => [dim, Math.floor(size / 2)]), ...study.held]);

  function select(box, id, title, options, value, change) {
    const label = document.createElement("label");
    const menu = document.createElement("select");
    menu.id = id;
    for (const [key, text] of options) menu.add(new Option(text, key, false, String(key) === String(value)));
    menu.onchange = () => {
      change(menu.value);
      update();
      document.getElementById(id)?.focus();
    };
    label.append(title, menu);
    document.getElementById(box).append(label);
  }

  /* Settle what the choices leave open, and give the dimensions that x and the colour run along. */
  function roles() {
    const dims = measures.get(chosen.measure).dims;
    const across = [...coordinates.values()].filter((c) => c.dims.every((dim) => dims.includes(dim)));
    const longest = (some) => some.reduce((a, b) => (sizes.get(b) >= sizes.get(a) ? b : a), some[0]);
    if (!across.some((c) => c.name === chosen.x)) chosen.x = longest(dims) ?? null;
    const along = chosen.x ? longest(coordinates.get(chosen.x).dims) : null;
    const others = dims.filter((dim) => dim !== along && sizes.get(dim) > 1);
    if (chosen.colour !== "" && !others.includes(chosen.colour)) {
      chosen.colour = others.find((dim) => sizes.get(dim) <= PALETTE.length) ?? "";
    }
    const canMap = chosen.colour && along === chosen.x;
    const isMap = canMap && (chosen.view === "map" || sizes.get(chosen.colour) > MOST_LINES);
    return { across, along, others, canMap, isMap, rest: dims.filter((dim) => dim !== along && dim !== chosen.colour) };
  }

  function controls({ across, others, canMap, isMap, rest }) {
    for (const box of ["roles", "held"]) document.getElementById(box).replaceChildren();
    const role = (id, title, options, value = chosen[id]) => select("roles", id, title, options, value, (x) => (chosen[id] = x));
    role("measure", "Measure", study.measures.map((m) => [m.name, m.option]));
    if (across.length) role("x", "Across", across.map((c) => [c.name, c.option]));
    if (others.length) role("colour", isMap ? "Up" : "Colour", [["", "nothing"], ...others.map((dim) => [dim, coordinates.get(dim).option])]);
    if (canMap && sizes.get(chosen.colour) <= MOST_LINES) role("view", "Shown as", [["lines", "lines"], ["map", "a map"]]);
    const theories = study.theories[chosen.measure] ?? [];
    if (theories.length && !isMap) {
      role("theory", "Theory (dashed)", [["", "none"], ...theories.map((name) => [name, name])], chosen.theory ?? "");
    }
    for (const dim of rest) {
      const options = coordinates.get(dim).values.map((x, n) => [n, typeof x === "number" ? String(x) : x]);
      select("held", `at-${dim}`, coordinates.get(dim).title, options, held.get(dim), (n) => held.set(dim, Number(n)));
    }
  }

  /* For each label of the colour, the cells along x, in its order. */
  function slice(name, along) {
    const measure = measures.get(name);
    return indices(chosen.colour).map((colour) => {
      const cells = indices(along).map((n) => {
        const at = new Map([...held, [chosen.colour, colour], [along, n]]);
        const numbers = Object.fromEntries(PARTS.map((kind) => [kind, part(measure, kind)[offset(measure.dims, at)]]));
        return { at, x: along ? valueAt(chosen.x, at) : "", ...numbers };
      });
      return along && !coordinates.get(chosen.x).names ? cells.sort((a, b) => a.x - b.x) : cells;
    });
  }

  function hover(cell, along) {
    const moving = [...coordinates.values()].filter((c) => c.dims.some((dim) => dim === along || dim === chosen.colour));
    const lines = moving.filter((c) => c.dims.every((dim) => measures.get(chosen.measure).dims.includes(dim)));
    const interval = cell.low === null ? "" : ` (${shown(cell.low)} to ${shown(cell.high)})`;
    const labels = lines.map((c) => plain(`${c.symbol} = ${shown(valueAt(c.name, cell.at))}`));
    return [`<b>${shown(cell.mean)}</b>${interval}`, ...labels, `${cell.count} samples`].join("<br>");
  }

  /* Ticks stand only at values that were run: at all of them, or at as many as there is room for. */
  function ticks(values, isLog, room) {
    const run = [...new Set(values)].filter((x) => x !== null).sort((a, b) => a - b);
    const place = (x) => (isLog ? Math.log(x) : x);
    const gap = (place(run.at(-1)) - place(run[0])) / room;
    const tickvals = [];
    for (const x of run) if (!tickvals.length || place(x) - place(tickvals.at(-1)) >= 0.999 * gap) tickvals.push(x);
    const written = (digits) => tickvals.map((x) => String(Number(x.toPrecision(digits))));
    const digits = [3, 4, 6, 9].find((n) => new Set(written(n)).size === tickvals.length) ?? 15;
    return { tickmode: "array", tickvals, ticktext: tickvals.map((x, n) => (Number.isInteger(x) ? String(x) : written(digits)[n])) };
  }

  function axis(name, room) {
    const { title, symbol, names, values } = coordinates.get(name);
    const style = { title: { text: plain(title.length > room.letters ? symbol : title) }, automargin: true, zeroline: false };
    if (names) return { ...style, type: "category" };
    const sorted = [...new Set(values)].filter((x) => x !== null).sort((a, b) => a - b);
    const [low, middle, high] = [sorted[0], sorted[sorted.length >> 1], sorted.at(-1)];
    const isLog = sorted.length > 2 && low > 0 && high > 8 * low && middle < 0.3 * (low + high);
    return { ...style, type: isLog ? "log" : "linear", ...ticks(room.values, isLog, room.ticks) };
  }
  const position = (x) => (typeof x === "string" ? plain(x) : x);

  function colourOf(n, count) {
    if (count <= 4 || (count <= PALETTE.length && coordinates.get(chosen.colour).names)) return PALETTE[n];
    return `hsl(${265 - (190 * n) / (count - 1)}, 65%, ${28 + (17 * n) / (count - 1)}%)`;
  }

  function lines(curves, along) {
    const isJoined = along && along !== "point" && along !== "select" && !coordinates.get(chosen.x).names;
    const theory = study.theories[chosen.measure]?.includes(chosen.theory) ? slice(chosen.theory, along) : [];
    const common = (cells, n) => ({ x: cells.map((c) => position(c.x)), y: cells.map((c) => c.mean), legendgroup: `${n}` });
    const simulated = curves.map((cells, n) => {
      const color = colourOf(n, curves.length);
      const bar = (end, side) => cells.map((c) => (c[end] === null ? null : side * (c[end] - c.mean)));
      return {
        ...common(cells, n),
        mode: isJoined ? "lines+markers" : "markers",
        name: chosen.colour ? plain(shown(valueAt(chosen.colour, cells[0].at))) : "",
        showlegend: Boolean(chosen.colour),
        line: { color },
        marker: { color, size: cells.length > 60 ? 4 : 6 },
        error_y: { array: bar("high", 1), arrayminus: bar("low", -1), color, thickness: 1, width: 0, visible: cells.length <= 600 },
        hovertext: cells.map((cell) => hover(cell, along)),
        hoverinfo: "text",
      };
    });
    const predicted = theory.map((cells, n) => ({
      ...common(cells, n),
      mode: isJoined ? "lines" : "markers",
      showlegend: false,
      line: { color: colourOf(n, curves.length), dash: "dash", width: 1.5 },
      marker: { color: colourOf(n, curves.length), symbol: "circle-open" },
      hovertext: cells.map((cell) => `${plain(chosen.theory)}: ${shown(cell.mean)}`),
      hoverinfo: "text",
    }));
    return [...simulated, ...predicted];
  }

  /* The sign of an abscissa is the verdict, so its colours part at zero, and a line marks that. */
  function zero(tiles) {
    const values = tiles.z.flat().filter((x) => x !== null);
    if (!study.signed.includes(chosen.measure) || !values.length) return [tiles];
    const [low, high] = [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b)));
    // Each side has its own range, or one extreme cell would bleach the other side.
    const [zmin, zmax] = [Math.min(low, 0), high > 0 || low < 0 ? Math.max(high, 0) : 1];
    const stops = [[zmin, "#542788"], [0, "#f7f7f7"], [zmax, "#b35806"]].filter(([x], n) => n === 1 || x !== 0);
    const colorscale = stops.map(([x, colour]) => [(x - zmin) / (zmax - zmin), colour]);
    const tickvals = stops.map(([x]) => x).filter((x) => x === 0 || Math.abs(x) > 0.06 * (zmax - zmin));
    const colorbar = { ...tiles.colorbar, tickvals, ticktext: tickvals.map((x) => String(Number(x.toPrecision(2)))) };
    const parted = { ...tiles, colorscale, colorbar, zmin, zmax };
    if (!(low < 0 && high > 0)) return [parted];
    const contours = { coloring: "none", start: 0, end: 0, size: 1 };
    const line = { color: "#000", width: 2, smoothing: 0 };
    return [parted, { type: "contour", x: tiles.x, y: tiles.y, z: tiles.z, contours, line, connectgaps: false, name: "zero", showlegend: true, showscale: false, hoverinfo: "skip" }];
  }

  function map(curves, along, title) {
    return zero({
      type: "heatmap",
      x: curves[0].map((cell) => position(cell.x)),
      y: curves.map((cells) => position(valueAt(chosen.colour, cells[0].at))),
      z: curves.map((cells) => cells.map((cell) => cell.mean)),
      hovertext: curves.map((cells) => cells.map((cell) => hover(cell, along))),
      hoverinfo: "text",
      colorscale: "Cividis",
      colorbar: { title: { text: title, side: "right" }, thickness: 12 },
      ...(chosen.measure === "stable" ? { zmin: 0, zmax: 1 } : {}),
    });
  }

  function csv(curves) {
    const dims = measures.get(chosen.measure).dims;
    const names = [...coordinates.values()].filter((c) => c.dims.every((dim) => dims.includes(dim))).map((c) => c.name);
    // A spreadsheet would run a text that starts like a formula.
    const text = (x) => `"${(/^\s*[=+\-@]/.test(x) ? `'${x}` : x).replaceAll('"', '""')}"`;
    const field = (x) => (x === null ? "NA" : typeof x === "string" ? text(x) : x);
    const head = [...names, ...PARTS.map((kind) => (kind === "mean" ? chosen.measure : `${chosen.measure}_${kind}`))];
    const rows = curves.flat().map((cell) => [...names.map((name) => valueAt(name, cell.at)), ...PARTS.map((kind) => cell[kind])]);
    return [head, ...rows].map((row) => `${row.map(field).join(",")}\n`).join("");
  }

  function update() {
    const found = roles();
    controls(found);
    const curves = slice(chosen.measure, found.along);
    const title = plain(measures.get(chosen.measure).title);
    const width = document.getElementById("plot").clientWidth;
    const across = { values: curves.flat().map((cell) => cell.x), ticks: Math.max(3, (width - 130) / 52), letters: (width - 60) / 8 };
    const up = { values: coordinates.get(chosen.colour)?.values, ticks: 14, letters: 44 };
    document.getElementById("empty").hidden = curves.flat().some((cell) => cell.mean !== null);
    const layout = {
      margin: { t: 30, r: 10, b: 45, l: 50 },
      font: { family: "system-ui, sans-serif", size: 13 },
      hovermode: "closest",
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: chosen.x ? axis(chosen.x, across) : { visible: false },
      yaxis: found.isMap ? axis(chosen.colour, up) : { title: { text: title }, automargin: true, zerolinecolor: "#bbb" },
      legend: { orientation: "h", yanchor: "bottom", y: 1.02, title: { text: chosen.colour && !found.isMap ? plain(coordinates.get(chosen.colour).symbol) : "" } },
    };
    const traces = found.isMap ? map(curves, found.along, title) : lines(curves, found.along);
    Plotly.react("plot", traces, layout, { responsive: true, displayModeBar: false, typesetMath: false });
    document.getElementById("download").onclick = () => {
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([csv(curves)], { type: "text/csv" }));
      link.download = "slice.csv";
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    };
  }
  update();
})();
