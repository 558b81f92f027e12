// Draws each plot from the JSON inside it: the first few in turn, the rest as they come into view.
"use strict";
{
  const DRAWN_AT_ONCE = 12;
  const css = getComputedStyle(document.body);
  const [muted, rule] = ["--muted", "--rule"].map((name) => css.getPropertyValue(name));
  const axis = {
    gridcolor: "#edf0f3",
    linecolor: rule,
    zerolinecolor: rule,
    automargin: true,
    ticklabelstandoff: 4,
    exponentformat: "none",
    separatethousands: true,
    title: { standoff: 8, font: { size: 12 } },
  };
  const template = {
    layout: {
      font: { family: css.fontFamily, size: 11, color: muted },
      margin: { l: 52, r: 12, t: 28, b: 42 },
      xaxis: axis,
      yaxis: axis,
      legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
      hoverlabel: { bgcolor: "white", bordercolor: rule, font: { color: css.color } },
      modebar: { orientation: "v", bgcolor: "transparent", color: rule, activecolor: muted },
      // On a touch screen, a drag has to scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    },
  };
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
  };

  const draw = async (plot) => {
    const source = plot.querySelector("script");
    if (!source) return;
    source.remove();
    const { data, layout } = JSON.parse(source.textContent);
    await Plotly.newPlot(plot, data, { ...layout, template }, config);
    plot.classList.add("drawn");
  };

  const plots = [...document.querySelectorAll(".plot")];
  const watcher = new IntersectionObserver(
    (entries) => entries.filter((each) => each.isIntersecting).forEach((each) => draw(each.target)),
    { rootMargin: "200px" },
  );
  plots.slice(DRAWN_AT_ONCE).forEach((plot) => watcher.observe(plot));
  (async () => {
    for (const plot of plots.slice(0, DRAWN_AT_ONCE)) {
      await new Promise((resume) => setTimeout(resume));
      await draw(plot);
    }
    document.body.classList.add("ready");
  })();
}
