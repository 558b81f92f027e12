# Three access points, one in each mode, with the same links and four meters each.
version: 1
nodes:
  hes:     {kind: hes}
  router:  {kind: ap, mode: router}
  storing: {kind: ap, mode: store-and-forward}
  hybrid:  {kind: ap, mode: hybrid}
  north:   {kind: meter, count: 4}
  east:    {kind: meter, count: 4}
  south:   {kind: meter, count: 4}
profiles:
  radio: {medium: shared, rate: 300kbit, overhead: 30B, delay: 20ms, loss: 0.5%}
links:
  to-router:  {between: [hes, router], profile: lte-m}
  to-storing: {between: [hes, storing], profile: lte-m}
  to-hybrid:  {between: [hes, hybrid], profile: lte-m}
  north:      {between: [router, north], profile: radio}
  east:       {between: [storing, east], profile: radio}
  south:      {between: [hybrid, south], profile: radio}
