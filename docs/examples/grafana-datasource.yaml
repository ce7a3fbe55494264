# For Grafana's provisioning/datasources folder; it needs the plugin grafana-mqtt-datasource.
# In a panel, choose this source and enter the topic peakwire/v1/hplc/live.
# Not run: written from the plugin's documentation.
apiVersion: 1
datasources:
  - name: peakwire
    type: grafana-mqtt-datasource
    access: proxy
    jsonData:
      uri: tcp://127.0.0.1:1883
