#let report = json(bytes(sys.inputs.document))
#let first = report.first_page

#let ink = rgb("#1d2733")
#let muted = rgb("#5b6673")
#let rule = rgb("#e3e7eb")
#let accent = rgb("#1f4e79")
#let text-width = 7in
#let cell-inset = 4pt

#set document(title: first.title)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, fill: ink, lang: "en", ligatures: false)
#set par(leading: 0.52em, spacing: 0.85em)
#set page(
  paper: "us-letter",
  margin: (x: 0.75in, top: 0.65in, bottom: 0.8in),
  footer: context grid(
    columns: (1fr, auto),
    column-gutter: 1em,
    text(8pt, muted, report.footer), text(8pt, muted, counter(page).display("1 / 1", both: true)),
  ),
)
#show heading: set text(14pt, accent)
#show heading: set block(above: 1.6em, below: 0.7em)

// A long id or hash has nowhere to break, and would run over its neighbour. An empty box lets it break
// and adds nothing to the text that a reader copies.
#let breakable(words) = {
  let long = regex("\S{30,}")
  if long not in words { return words }
  show long: found => found.text.clusters().chunks(8).map(array.join).join(box())
  words
}

#let caption(item, number: none) = block(sticky: true, below: 0.55em, {
  text(10pt, weight: "bold", if number != none [#number. ] + item.caption)
  if item.basis != none {
    h(0.6em)
    box(fill: rgb("#eef1f4"), inset: (x: 3pt), outset: (y: 2.5pt), radius: 2pt, text(7.5pt, muted, item.basis))
  }
})

#let note(item) = if item.note != "" { block(above: 0.6em, text(8.5pt, muted, item.note)) }

#let longest(texts) = texts.sorted(key: each => each.clusters().len()).at(-1, default: "")
#let small(detail) = text(7.5pt, muted, detail)

// A column's width with nothing wrapped but its heading, and the part of that which holds details.
#let natural-width(column) = {
  let detail = measure(small(longest(column.cells.map(cell => cell.detail)))).width
  let value = measure(longest(column.cells.map(cell => cell.text))).width
  let dot = if column.cells.any(cell => cell.colour != "") { 12pt } else { 0pt }
  let detail = if detail > 0pt { detail + 5pt } else { 0pt }
  let heading = measure(strong(longest(column.heading.split(" ")))).width
  let bare = calc.max(dot + value + detail, heading)
  let to-unwrap = calc.max(measure(strong(column.heading)).width - bare, 0pt)
  (whole: bare + 2 * cell-inset + 2pt, detail: detail, to-unwrap: to-unwrap)
}

// Spare room goes to wrapped headings, then to all. Short of room, only the widest columns of words give way.
#let column-widths(columns, natural, to-unwrap) = {
  let spare = text-width - natural.sum()
  if spare >= 0pt {
    let share = calc.min(spare / (to-unwrap.sum() + 0.01pt), 1)
    let rest = (spare - share * to-unwrap.sum()) / natural.len()
    return natural.zip(to-unwrap).map(((width, more)) => width + share * more + rest)
  }
  let gives-way = columns.zip(natural).map(((column, width)) => not column.numeric and width > 1.7in)
  let kept = natural.zip(gives-way).map(((width, gives)) => if gives { 0.8in } else { width }).sum()
  natural.zip(gives-way).map(((width, gives)) => {
    if gives or kept > text-width or true not in gives-way { calc.sqrt(width / 1pt) * 1fr } else { width }
  })
}

#let show-cell(cell, detail-width) = {
  if cell.colour != "" { box(circle(radius: 2.4pt, fill: rgb(cell.colour))) + h(4pt) }
  breakable(cell.text)
  if detail-width > 0pt { box(width: detail-width, inset: (left: 4pt), align(left, small(cell.detail))) }
}

// Over the values rather than their intervals, as far as there is room.
#let show-heading(column, width) = {
  let words = strong(breakable(column.heading))
  let room = width.whole - 2 * cell-inset - 2pt - measure(words).width
  table.cell(align: bottom, pad(right: calc.min(calc.max(room, 0pt), width.detail), words))
}

#let show-table(item, number: none, most-unbroken: 20) = {
  let n-rows = item.columns.first().cells.len()
  let wordy = item.columns.all(column => not column.numeric)
  // Words that follow right-aligned numbers would touch them.
  let gaps = (0pt, ..item.columns.windows(2).map(((before, column)) => {
    if before.numeric and not column.numeric { 8pt } else { 0pt }
  }))
  block(breakable: n-rows > most-unbroken or wordy, above: 1.3em, below: 1.3em, width: 100%, {
    caption(item, number: number)
    set text(9pt, number-width: "tabular")
    context {
      let widths = item.columns.map(natural-width)
      table(
        columns: column-widths(
          item.columns,
          widths.zip(gaps).map(((width, gap)) => width.whole + gap),
          widths.map(width => width.to-unwrap),
        ),
        align: item.columns.map(column => if column.numeric { right } else { left }),
        inset: (x, _) => (left: cell-inset + gaps.at(x), right: cell-inset, y: 3pt),
        stroke: (_, y) => (bottom: if y == 0 { 0.6pt + ink } else { 0.4pt + rule }),
        table.header(..item.columns.zip(widths).map(((column, width)) => show-heading(column, width))),
        ..range(n-rows)
          .map(row => item.columns.zip(widths).map(((column, width)) => show-cell(column.cells.at(row), width.detail)))
          .flatten(),
      )
    }
    note(item)
  })
}

#let show-figure(item) = block(breakable: item.panels.len() > 2, above: 1.3em, below: 1.3em, {
  caption(item)
  grid(
    columns: (1fr, 1fr),
    gutter: 10pt,
    ..item.panels.map(panel => block(breakable: false, {
      if panel.title != "" { block(below: 3pt, text(9pt, muted, weight: "bold", panel.title)) }
      image(bytes(panel.svg), format: "svg", width: 100%, alt: item.caption + ". " + panel.title)
    })),
  )
  note(item)
})

#text(8pt, accent, weight: "bold", tracking: 0.08em, upper[Demand-response baseline evaluation])
#block(above: 0.7em, below: 0.8em, text(20pt, weight: "bold", breakable(first.title)))
#text(9.5pt, muted, first.scope)
#for warning in first.warnings {
  block(width: 100%, fill: rgb("#fff4d6"), inset: 5pt, spacing: 0.7em, text(9.5pt, weight: "bold", warning))
}
#block(width: 100%, fill: rgb("#f1f5f9"), stroke: (left: 2.5pt + accent), inset: 8pt, text(11.5pt, first.finding))
#grid(
  columns: (0.95in, 1fr),
  column-gutter: 8pt,
  row-gutter: 10pt,
  ..first.answers
    .map(answer => (text(10pt, accent, strong(answer.question)), text(10pt, strong(answer.gist) + " " + answer.detail)))
    .flatten(),
)
#show-table(first.table, most-unbroken: 0)
// A first page that runs over is not followed by a nearly empty one.
#block(height: 0pt, spacing: 0pt)[#metadata(none) <summary-end>]
#context if locate(<summary-end>).page() == 1 { pagebreak(weak: true) }

#block(below: 1em, text(14pt, accent, weight: "bold")[Contents])
#{
  set text(9.5pt)
  set par(leading: 0.45em)
  outline(title: none)
}

// Tables for look-up are gathered at the end. The heading points to them, where it cannot be left on a page alone.
#let appendix = ()
#for section in report.sections {
  let moved = section.blocks.filter(item => item.at("folded", default: false))
  let (from, to) = (appendix.len() + 1, appendix.len() + moved.len())
  appendix += moved
  block(sticky: true, width: 100%, above: 1.9em, below: 0.9em, {
    heading(numbering: "1", section.title)
    if moved != () {
      let tables = if from == to [table A#from] else if to == from + 1 [tables A#from and A#to] else [tables A#from to A#to]
      place(bottom + right, text(9pt, muted)[More in the appendix: #tables])
    }
  })
  for item in section.blocks {
    if item.kind == "paragraph" {
      par(if item.lead != "" { strong(item.lead) + " " } + breakable(item.text))
    } else if item.kind == "figure" {
      show-figure(item)
    } else if not item.folded {
      show-table(item)
    }
  }
}

#if report.omitted != () {
  block(breakable: false, above: 1.9em, {
    heading[Left out of this report]
    for section in report.omitted { par(strong(section.title + ".") + " " + section.needs) }
  })
}

#if appendix != () {
  heading[Appendix]
  for (index, item) in appendix.enumerate(start: 1) { show-table(item, number: "A" + str(index)) }
}
