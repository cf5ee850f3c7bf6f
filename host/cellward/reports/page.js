// Plotly is stored compressed, which keeps a report a third of the size.
(async () => {
  document.body.classList.add("drawing");
  const packed = Uint8Array.from(atob(document.getElementById("plotly").text), c => c.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.text = await new Response(stream).text();
  document.head.append(script);

  const drawn = [];
  let following = false;
  const zoomTogether = async (source, change) => {
    const reset = change["xaxis.autorange"];
    if (following || !(reset || "xaxis.range[0]" in change)) return;
    following = true;
    const update = reset ? {"xaxis.autorange": true} : {"xaxis.range": [...source.layout.xaxis.range]};
    const others = drawn.filter(plot => plot !== source && plot.dataset.group === source.dataset.group);
    await Promise.all(others.map(plot => Plotly.relayout(plot, update)));
    following = false;
  };
  for (const plot of document.querySelectorAll(".plot")) {
    const {data, layout} = JSON.parse(plot.nextElementSibling.text);
    // On a touch screen a drag must scroll the page, until the zoom tool is picked.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    await Plotly.newPlot(plot, data, layout, {
      responsive: true,
      displaylogo: false,
      displayModeBar: true,
      doubleClick: "autosize",
      showTips: false,
      modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    });
    if (plot.dataset.group) {
      const zoomed = drawn.find(other =>
        other.dataset.group === plot.dataset.group && !other.layout.xaxis.autorange);
      if (zoomed) await Plotly.relayout(plot, {"xaxis.range": [...zoomed.layout.xaxis.range]});
      drawn.push(plot);
      plot.on("plotly_relayout", change => zoomTogether(plot, change));
    }
    // The page can be read and scrolled while the later plots are drawn.
    await new Promise(resume => setTimeout(resume));
  }
  document.body.classList.remove("drawing");
})();
