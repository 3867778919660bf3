BEGIN options
  STORAGECOEFFICIENT
END options
BEGIN griddata
  iconvert
    CONSTANT 0
  ss
    CONSTANT {{storativity}}
END griddata
BEGIN period 1
  TRANSIENT
END period
