// Put each interactive figure where the picture of its tagged cell stands.

const maps = JSON.parse(document.getElementById("melodic-maps")?.textContent ?? "[]");
for (const kind of ["majorization", "probit", "map"]) {
  document.querySelectorAll(`.tag_live-${kind}`).forEach((cell, k) => {
    const image = cell.querySelector(".cell_output img");
    const picture = image.closest("a") ?? image;
    const figure = html(`melodic-${kind}`);
    if (kind === "map") figure.dataset.map = JSON.stringify(maps[k]);
    picture.before(figure);
    if (figure.shadowRoot) figure.append(picture);  // if it failed, the picture stays
  });
}
