// Adds links to the sections, copy buttons, and a filter to long lists. The page is complete without it.
"use strict";
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

const headings = document.querySelectorAll("section[id] h2");
if (headings.length > 1 && !document.querySelector("nav")) {
  const links = [...headings].map((h) => element("a", { href: "#" + h.closest("section").id, textContent: h.textContent }));
  document.querySelector("header").appendChild(element("nav")).append(...links);
}

for (const block of document.querySelectorAll(".copyable")) {
  const code = block.querySelector("pre");
  const button = block.appendChild(element("button", { textContent: "Copy" }));
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(code);
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  };
}

const firstRows = 25, moreRows = 200;
for (const list of document.querySelectorAll(".list")) {
  const rows = [...list.querySelectorAll(".row")];
  if (rows.length <= firstRows) continue;
  const filter = element("input", { type: "search", placeholder: "Filter by any text", ariaLabel: "Filter the list" });
  const more = element("button");
  let limit = firstRows, texts;
  const show = () => {
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) texts ??= rows.map((row) => row.textContent.toLowerCase());
    let found = 0;
    rows.forEach((row, i) => (row.hidden = !(words.every((word) => texts[i].includes(word)) && ++found <= limit)));
    more.hidden = found > 0 && found <= limit;
    more.disabled = found === 0;
    more.textContent = found ? `Show more (${(found - limit).toLocaleString("en")} left)` : "Nothing matches";
  };
  filter.oninput = () => { limit = firstRows; show(); };
  more.onclick = () => { limit += moreRows; show(); };
  list.prepend(filter);
  list.append(more);
  show();
}

const reveal = (hash) => {
  const row = document.getElementById(hash.slice(1));
  if (!row?.matches(".row")) return;
  row.hidden = false;
  row.open = true;
  row.scrollIntoView();
};
addEventListener("click", (event) => reveal(event.target.closest("a")?.hash ?? ""));
reveal(location.hash);
