// In a large city this part takes longest, so the page opens without it. If the request fails, its link stays.
(async () => {
  const place = document.getElementById("changes");
  const link = place.querySelector("a");
  const waiting = document.createTextNode("Comparing with the weeks before…");
  link.replaceWith(waiting);
  const html = await fetch(link.href).then((answer) => answer.text()).catch(() => "");
  const found = new DOMParser().parseFromString(html, "text/html").getElementById("changes");
  found ? place.replaceWith(found) : waiting.replaceWith(link);
})();
