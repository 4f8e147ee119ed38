version: 1
slot: 2ms
reference_power: 20dBm
powers: [0dBm, 5dBm, 10dBm, 15dBm, 20dBm]
rates: {table: 802.11ag, bandwidth: 20MHz, margin: 3dB}
cell:
  site: demo
  name: {{.Name}}
  cells: 4
  neighbours: [{{.Neighbours}}]
  shared: {max_avg_power: 30mW, max_duty: 100%}
links:
{{- range $i, $link := .Links}}
  - {name: {{$.Name}}-{{$i}}, {{$link}}}
{{- end}}
