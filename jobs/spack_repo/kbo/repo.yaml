repo:
  namespace: kbo
  api: v2.0
