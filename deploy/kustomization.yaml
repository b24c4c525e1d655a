# Generated from charts/larder by `npm run generate`. Do not edit: change it with an overlay.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - crds.yaml
  - operator.yaml
