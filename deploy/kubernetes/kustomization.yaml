apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: warmline
resources:
  - namespace.yaml
  - warmline.yaml
# No image is published. Build deploy/Dockerfile, push it to your registry and put its name in newName.
images:
  - name: registry.example.com/warmline
    newName: registry.example.com/warmline
