"""The style sheet of report.html."""

from auv_slam_tools.report.style import BLUE, GREEN, INK, MUTED, ORANGE, RED, RULE

STYLESHEET = (
    f":root {{ --ink: {INK}; --muted: {MUTED}; --rule: {RULE}; --accent: {BLUE}; --alert: {ORANGE} }}"
    + f".good {{ --verdict: {GREEN} }} .doubtful {{ --verdict: {ORANGE} }} .bad {{ --verdict: {RED} }}"
    + """
* { box-sizing: border-box }
html { color-scheme: only light; background: #f3f5f8 }
body { max-width: 1080px; margin: 0 auto; padding: 32px 20px; color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, "Segoe UI", Roboto, Helvetica, Arial, sans-serif }
h1 { margin: 0; font-size: 30px; line-height: 1.25 }
h2 { margin: 0 0 8px; font-size: 19px }
p { margin: 8px 0 }
.eyebrow { margin: 0; color: var(--accent); font-size: 13px; font-weight: 600; letter-spacing: .08em;
  text-transform: uppercase }
.quiet, figcaption, dt, th { color: var(--muted) }
figcaption, dt, th { font-size: 13px; font-weight: normal }
section, dl > div { background: #fff; border: 1px solid var(--rule); border-radius: 10px }
section { margin: 16px 0; padding: 20px 24px }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px; margin: 20px 0 0 }
dl > div { padding: 12px 14px }
dd { margin: 0; font-size: 19px; font-weight: 600 }
.verdict { border-left: 8px solid var(--verdict); --alert: var(--verdict) }
.verdict h2 { font-size: 22px }
.warnings { background: #fffaf0; border-color: #f2d39c }
ul { margin: 0; padding-left: 20px }
li + li { margin-top: 4px }
li::marker { color: var(--alert) }
figure { margin: 12px 0 0 }
img { display: block; width: 100% }
.wide { overflow-x: auto }
table { width: 100%; margin: 12px 0; border-collapse: collapse; font-variant-numeric: tabular-nums;
  overflow-wrap: normal }
th, td { padding: 6px 0 6px 20px; border-bottom: 1px solid var(--rule); text-align: right }
td + td { white-space: nowrap }
th:first-child, td:first-child { padding-left: 0; text-align: left }
code { padding: 2px 6px; border-radius: 4px; background: #f3f5f8; font-size: 13px; white-space: nowrap }
mark { padding: 2px 6px; border-radius: 4px; background: #fdeccb; color: inherit }
summary { cursor: pointer; font-weight: 600 }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(260px, 1fr)); gap: 0 40px }
@media (max-width: 600px) { body { padding: 20px 10px } section { padding: 14px } }
@media print { html { background: #fff } section { break-inside: avoid } }
"""
)
